"""`epimodels fit stochastic-seir`."""

from functools import partial
from typing import Annotated, Any

import epimodels as em
from epimodels._cli.options import (
    DateMarks,
    Negatives,
    Spikes,
    Totals,
    TrailingZeros,
    interval_arguments,
    option,
)
from epimodels._cli.source import Job, Source


def stochastic_seir(
    source: Source,
    population: Annotated[int, option("The number of people.", show_default=False)],
    structure: Annotated[str, option("sir, seir or seair.")] = "seir",
    transmission: Annotated[str, option("constant or random_walk.")] = "constant",
    observation: Annotated[
        str, option("negative_binomial, poisson or normal.")
    ] = "negative_binomial",
    totals: Totals = None,
    date_marks: DateMarks = "auto",
    trailing_zeros: TrailingZeros = "missing",
    negatives: Negatives = "missing",
    spikes: Spikes = "missing",
    online: Annotated[
        bool, option("Fit by SMC², so that `epimodels update` can go on.", "Sampling")
    ] = False,
    window: Annotated[
        int | None, option("Fit online, forgetting all but so many days.", "Sampling", min=1)
    ] = None,
    particles: Annotated[
        int | None, option("Fit online, with so many particles in a filter.", "Sampling", min=2)
    ] = None,
) -> Job:
    """The rates and compartments of an SIR, SEIR or SEAIR epidemic, from new cases."""
    cases = source.counts()
    arguments = {
        "population": population,
        "structure": structure.lower(),
        "transmission": transmission.replace("-", "_"),
        "observation": observation.replace("-", "_"),
        **interval_arguments(cases, totals, date_marks, trailing_zeros),
        "negatives": negatives,
        "spikes": spikes,
    }
    run = partial(_online, window=window, n_particles=particles)
    is_online = online or window or particles
    return Job(em.stochastic_seir, cases, arguments, run if is_online else None)


def _online(model: Any, *, draws: int | None = None, **options: Any) -> Any:
    if "tune" in options:
        raise em.InputError("An online fit has no tuning, so leave out --tune.")
    options["n_parameters"] = draws
    return em.sample_smc2(model, **{k: value for k, value in options.items() if value is not None})


COMMANDS = [stochastic_seir]
