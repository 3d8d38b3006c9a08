"""What the renewal model provides to the rest of the package."""

from functools import partial

from epimodels._core.spec import ModelSpec
from epimodels._state_space import filtered_log_likelihood
from epimodels.models.renewal import forecast as past
from epimodels.models.renewal import results
from epimodels.models.renewal.data import with_observations
from epimodels.models.renewal.forecast import forecast
from epimodels.models.renewal.model import renewal
from epimodels.models.renewal.plot import plot
from epimodels.models.renewal.sampling import sampler_config

SPECS = [
    ModelSpec(
        factory=renewal,
        latent=("path",),
        discrete=("change",),
        sampler_config=sampler_config,
        summary=results.summary,
        changepoints=results.changepoints,
        headline=results.headline,
        plot=plot,
        log_likelihood=partial(filtered_log_likelihood, particles_per_draw=40),
        forecast=forecast,
        nowcast=results.nowcast_by_date,
        arguments_between=past.arguments_between,
        outcomes=past.outcomes,
        with_observations=with_observations,
        scenarios=("transmission",),
    )
]
