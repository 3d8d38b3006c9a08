"""What the model declares to the rest of the package."""

from epimodels._core.spec import ModelSpec
from epimodels.models.rt.data.setup import with_observations
from epimodels.models.rt.forecast import forecast
from epimodels.models.rt.model import rt
from epimodels.models.rt.observations import observations
from epimodels.models.rt.sampling.approximate import RtApproximation
from epimodels.models.rt.sampling.config import sampler_config

SPECS = [
    ModelSpec(
        factory=rt,
        latent=("walk", "change", "shared_walk", "reporting_noise"),
        discrete=("change",),
        with_observations=with_observations,
        sampler_config=sampler_config,
        approximation=RtApproximation,
        summary=None,  # type: ignore[arg-type]
        headline=None,  # type: ignore[arg-type]
        plot=None,  # type: ignore[arg-type]
        log_likelihood=None,  # type: ignore[arg-type]
        forecast=forecast,
        scenarios=("transmission", "covariates"),
        observations=observations,
    )
]
