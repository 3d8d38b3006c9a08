"""`em.sample_smc2`."""

from typing import Any

import pymc as pm

import steps
from epimodels._arviz import Result, groups_of
from epimodels._assumptions import warn
from epimodels._convergence import convergence
from epimodels._errors import ConvergenceWarning, InputError
from epimodels._record import attach_record
from epimodels._sequential.messages import date_of, naming_dates, only_path
from steps._sequential.smc2 import check_sizes

_FEWEST_DISTINCT = 0.05


def sample_smc2(
    model: pm.Model | None = None,
    window: int | None = None,
    *,
    n_parameters: int = 500,
    n_particles: int = 200,
    max_particles: int | None = None,
    n_moves: int = 5,
    chains: int = 4,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Result:
    """Fit a state-space model one day after another, so that `em.update` can go on from it.

    Parameters
    ----------
    model
        A factory's model or your own. By default, that of the `with` block.
    window
        Let moves look at only this many of the last days. That bounds a day's cost, and is an
        approximation: it forgets what earlier days said of the parameters. Exact by default.
    n_parameters
        Parameter values in each run, and so its number of draws.
    n_particles, max_particles
        The size of each value's filter. It doubles when its noise stops moves from being accepted,
        up to `max_particles`, by default eight times as many.
    n_moves
        Moves of each value after a resampling.
    chains
        Independent runs, which R-hat compares.
    cores, random_seed
        The same seed gives the same draws on any number of threads.

    Returns
    -------
    ArviZ's container. Its group `filtered` has each day's parameters and states given the reports
    up to that day, and `sample_stats` has each run's `log_evidence`.
    """
    model = pm.modelcontext(model)
    only_path(model, "em.sample_smc2")
    sizes: dict[str, Any] = {
        "n_parameters": n_parameters,
        "n_particles": n_particles,
        "n_moves": n_moves,
    }
    sizes |= {"max_particles": max_particles, "window": window, "chains": chains, "cores": cores}
    check_sizes(sizes, InputError)
    with naming_dates(model.root):
        result = steps.sample_smc2(
            model.root, **sizes, random_seed=random_seed, progressbar=progressbar
        )
    return finished(result, model.root)


def finished(result: Result, model: pm.Model, first_new: int = 0) -> Result:
    """Record the model, and warn of anything doubtful from the position `first_new` on."""
    attach_record(result, model)
    distinct = groups_of(result)["sample_stats"]["distinct_share"].values.min(axis=0)
    if (collapses := (distinct[first_new:] < _FEWEST_DISTINCT).nonzero()[0]).size:
        warn(
            f"At {date_of(model, first_new + collapses[0])} a run was left with a handful of "
            "distinct parameter values, because the model hardly explains what was observed there. "
            "Check the data, allow noisier reports or changing rates, or raise n_particles=.",
            ConvergenceWarning,
        )
    if result.posterior.sizes["chain"] > 1 and not (verdict := convergence(result, model=model)):
        warn(
            f"{verdict} Do not report these numbers yet: fit again with a larger n_parameters= "
            "or n_particles=.",
            ConvergenceWarning,
        )
    return result
