"""A new rise or fall may prove brief.

The walk's changes are independent, but real ones come in pairs: a cluster ends, or reports resume
after a holiday. A fit finds each of the two, whereas a forecast from between them would carry the
first on for weeks. So forecasts allow for the second.
"""

import numpy as np
from numpy.random import Generator

from epimodels.models.rt.draws import Draws
from epimodels.models.rt.forecast.scenario import Plan
from steps.numerics import Floats

_RECENT_DAYS = 28
# A turn of `change_size` is undone at so many times the rate of other changes.
_RELATIVE_RATE = 25


def reversals(draws: Draws, plan: Plan, rng: Generator) -> Floats:
    """The terms of log R_t that undo each area's recent turn, from a random future day if any."""
    turn, waits = _recent_turn(draws), rng.exponential(size=(len(draws), 1, draws.setup.n_areas))
    ahead = np.arange(1 - plan.n_past, plan.n_future + 1).clip(0)[:, None]
    rate = _RELATIVE_RATE * draws.by_area("change_probability")
    rate = rate * (turn / draws.by_area("change_size")) ** 2
    return -turn * draws.by_area("persistence") ** ahead * (rate * ahead > waits)


def _recent_turn(draws: Draws) -> Floats:
    """How much of the last log R_t the walks have added lately. Undone, R_t does not cross 1."""
    walk = draws.path("walk", slice(-_RECENT_DAYS - 1, None)).mean(axis=0)
    if "shared_walk" in draws:
        days = np.arange(len(draws.setup.days))[-len(walk) :]
        walk += np.interp(days, draws.setup.knots, draws["shared_walk"].mean(axis=0))[:, None]
    last = np.log(np.median(draws.path("Rt", slice(-1, None)), axis=0))
    return np.clip(walk[-1] - walk[0], np.minimum(last, 0), np.maximum(last, 0))
