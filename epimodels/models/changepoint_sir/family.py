"""What the two change-point models declare to the rest of the package."""

from dataclasses import replace

from epimodels._family import Family
from epimodels.models.changepoint_sir import past, tables
from epimodels.models.changepoint_sir.forecast import forecast_growth, forecast_sir
from epimodels.models.changepoint_sir.marginals import log_likelihood
from epimodels.models.changepoint_sir.plan import plan
from epimodels.models.changepoint_sir.plot import plot

_SIR = Family(
    name="changepoint_sir",
    headline="R0",
    latent=("changepoint", "R0", "removal_noise"),
    discrete=("changepoint",),
    plan=plan,
    summary=tables.summary,
    changepoints=tables.changepoints,
    verdict=tables.verdict,
    plot=plot,
    log_likelihood=log_likelihood,
    forecast=forecast_sir,
    arguments_between=past.arguments_between,
    scenarios=("transmission",),
)

FAMILIES = [
    replace(_SIR, outcomes=past.outcomes),
    replace(
        _SIR,
        name="changepoint_growth",
        latent=("changepoint", "intercept", "growth_rate"),
        forecast=forecast_growth,
        scenarios=("transmission", "covariates"),
    ),
]
