"""What the coupled outbreak model declares to the rest of the package."""

from epimodels._family import Family
from epimodels.models.coupled_outbreaks import tables
from epimodels.models.coupled_outbreaks.forecast import forecast
from epimodels.models.coupled_outbreaks.plan import plan
from epimodels.models.coupled_outbreaks.plot import plot
from epimodels.models.coupled_outbreaks.posterior import log_likelihood

FAMILIES = [
    Family(
        name="coupled_outbreaks",
        headline=None,
        latent=("stage", "missing_cases"),
        discrete=("state",),
        plan=plan,
        summary=tables.summary,
        verdict=tables.verdict,
        plot=plot,
        log_likelihood=log_likelihood,
        forecast=forecast,
        scenarios=("covariates",),
        observations=tables.observations,
    )
]
