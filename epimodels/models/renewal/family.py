"""What the renewal model declares to the rest of the package."""

from functools import partial

from epimodels._family import Family
from epimodels._state_space import filtered_log_likelihood
from epimodels.models.renewal import past, tables
from epimodels.models.renewal.forecast import forecast
from epimodels.models.renewal.plan import plan
from epimodels.models.renewal.plot import plot

FAMILIES = [
    Family(
        name="renewal",
        latent=("path",),
        discrete=("change",),
        plan=plan,
        summary=tables.summary,
        changepoints=tables.changepoints,
        verdict=tables.verdict,
        plot=plot,
        log_likelihood=partial(filtered_log_likelihood, particles_per_draw=40),
        forecast=forecast,
        arguments_between=past.arguments_between,
        outcomes=past.outcomes,
        scenarios=("transmission",),
    )
]
