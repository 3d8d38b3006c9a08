"""What the model declares to the rest of the package."""

from epimodels._core.spec import ModelSpec
from epimodels.models.rt.data.setup import with_observations
from epimodels.models.rt.forecast import forecast
from epimodels.models.rt.log_likelihood import log_likelihood
from epimodels.models.rt.model import rt
from epimodels.models.rt.plot import plot
from epimodels.models.rt.results.headline import headline
from epimodels.models.rt.results.nowcast import nowcast
from epimodels.models.rt.results.observations import (
    arguments_between,
    observations,
    outcomes,
    tabulate,
)
from epimodels.models.rt.results.tables import changepoints, summary
from epimodels.models.rt.sampling.approximate import RtApproximation
from epimodels.models.rt.sampling.config import sampler_config

SPECS = [
    ModelSpec(
        factory=rt,
        latent=("walk", "change", "shared_walk", "reporting_noise"),
        further_latent=lambda setup: tuple(
            stream.parameter("reporting_noise") for stream in setup.streams[1:]
        ),
        discrete=("change",),
        with_observations=with_observations,
        sampler_config=sampler_config,
        approximation=RtApproximation,
        summary=summary,
        changepoints=changepoints,
        headline=headline,
        plot=plot,
        log_likelihood=log_likelihood,
        forecast=forecast,
        nowcast=nowcast,
        scenarios=("transmission", "covariates"),
        observations=observations,
        tabulate=tabulate,
        arguments_between=arguments_between,
        outcomes=outcomes,
    )
]
