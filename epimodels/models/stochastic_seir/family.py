"""What the stochastic SEIR model declares to the rest of the package."""

from epimodels._family import Family
from epimodels._state_space import filtered_log_likelihood
from epimodels.models.stochastic_seir import tables
from epimodels.models.stochastic_seir.forecast import forecast
from epimodels.models.stochastic_seir.plan import plan, why_impossible
from epimodels.models.stochastic_seir.plot import plot

FAMILIES = [
    Family(
        name="stochastic_seir",
        latent=("path",),
        plan=plan,
        summary=tables.summary,
        plot=plot,
        verdict=tables.verdict,
        doubts=tables.doubts,
        log_likelihood=filtered_log_likelihood,
        forecast=forecast,
        scenarios=("transmission",),
        why_impossible=why_impossible,
    )
]
