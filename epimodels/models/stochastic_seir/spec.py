"""What the stochastic SEIR model provides to the rest of the package."""

from epimodels._core.spec import ModelSpec
from epimodels._state_space import filtered_log_likelihood
from epimodels.models.stochastic_seir import results
from epimodels.models.stochastic_seir.data import with_observations
from epimodels.models.stochastic_seir.forecast import forecast
from epimodels.models.stochastic_seir.model import stochastic_seir
from epimodels.models.stochastic_seir.plot import plot
from epimodels.models.stochastic_seir.sampling import sampler_config, why_impossible

SPECS = [
    ModelSpec(
        factory=stochastic_seir,
        latent=("path",),
        sampler_config=sampler_config,
        summary=results.summary,
        plot=plot,
        headline=results.headline,
        diagnostic_warnings=results.diagnostic_warnings,
        log_likelihood=filtered_log_likelihood,
        forecast=forecast,
        with_observations=with_observations,
        scenarios=("transmission",),
        why_impossible=why_impossible,
    )
]
