"""`epimodels fit stochastic-seir`."""

from functools import partial
from typing import Annotated, Any

from typer import Option

import epimodels as em
from epimodels._cli.source import Job, Source


def _option(text: str, panel: str = "The model", **more: Any) -> Any:
    return Option(help=text, rich_help_panel=panel, **more)


def stochastic_seir(
    source: Source,
    population: Annotated[int, _option("The number of people.", show_default=False)],
    structure: Annotated[str, _option("sir, seir or seair.")] = "seir",
    transmission: Annotated[str, _option("constant or random_walk.")] = "constant",
    observation: Annotated[
        str, _option("negative_binomial, poisson or normal.")
    ] = "negative_binomial",
    totals: Annotated[
        bool | None, _option("Whether a count covers the days since the last; by default, guessed.")
    ] = None,
    date_marks: Annotated[str, _option("The end or the start of a weekly total's week.")] = "end",
    negatives: Annotated[str, _option("Negative counts: missing, or spread back.")] = "missing",
    spikes: Annotated[str, _option("Lone spikes: missing, or keep.")] = "missing",
    online: Annotated[
        bool, _option("Fit by SMC², so that `epimodels update` can go on.", "Sampling")
    ] = False,
    window: Annotated[
        int | None, _option("Fit online, forgetting all but so many days.", "Sampling", min=1)
    ] = None,
    particles: Annotated[
        int | None, _option("Fit online, with so many particles in a filter.", "Sampling", min=2)
    ] = None,
) -> Job:
    """The rates and compartments of an SIR, SEIR or SEAIR epidemic, from new cases."""
    arguments = {
        "population": population,
        "structure": structure.lower(),
        "transmission": transmission.replace("-", "_"),
        "observation": observation.replace("-", "_"),
        "totals": "auto" if totals is None else totals,
        "date_marks": date_marks,
        "negatives": negatives,
        "spikes": spikes,
    }
    run = partial(_online, window=window, n_particles=particles)
    is_online = online or window or particles
    return Job(em.stochastic_seir, source.counts(), arguments, run if is_online else None)


def _online(model: Any, *, draws: int | None = None, **options: Any) -> Any:
    if "tune" in options:
        raise em.InputError("An online fit has no tuning, so leave out --tune.")
    options["n_parameters"] = draws
    return em.sample_smc2(model, **{k: value for k, value in options.items() if value is not None})


COMMANDS = [stochastic_seir]
