"""What the switching model declares to the rest of the package."""

from epimodels._family import Family
from epimodels._state_space import filtered_log_likelihood
from epimodels.models.switching_seir import past, tables
from epimodels.models.switching_seir.doubts import doubts
from epimodels.models.switching_seir.forecast import forecast
from epimodels.models.switching_seir.plan import evidence, plan
from epimodels.models.switching_seir.plot import plot

FAMILIES = [
    Family(
        name="switching_seir",
        observed="prevalence",
        latent=("path",),
        discrete=("regime",),
        plan=plan,
        summary=tables.summary,
        changepoints=tables.changepoints,
        verdict=tables.verdict,
        plot=plot,
        doubts=doubts,
        log_likelihood=filtered_log_likelihood,
        forecast=forecast,
        arguments_between=past.arguments_between,
        evidence=evidence,
        scenarios=("transmission", "regime"),
    )
]
