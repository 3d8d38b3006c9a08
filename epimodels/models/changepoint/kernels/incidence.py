"""Active cases as those that remain from the step before, plus a noisy count of new ones.

    I_t = I_{t-1} − removed_t + ΔC_t,    E[ΔC_t] = w_t · rate_t · I_{t-1}.

w is the weekday's effect on reports. The count is negative binomial, and now and then an outlier of
the same mean and a far wider spread, so that a holiday or a batch of old cases is not a phase.

Over several days the new cases compound, and the count is of those still active at the end. `steps`
is as in `transition`, with w as a further column, and a row for the first time too. That covers no
days: all its active cases count as new, and their mean is the initial number, whatever the rate.
"""

import math

import numpy as np

from epimodels.models.changepoint.kernels.transition import (
    CASES,
    DAYS,
    REMOVAL,
    REPORTED,
    Epidemic,
    next_active,
)
from steps.numerics import inlined, kernel

WEEKDAY = REMOVAL + 1
OUTLIER_PROBABILITY, OUTLIER_DISPERSION = 0.02, 0.5


@inlined
def retention(epidemic: Epidemic) -> float:
    """The share of a count's cases that are still in it a day later."""
    # Reported removals are all taken from the earlier cases.
    return 1.0 if epidemic.removals == REPORTED else 1.0 - epidemic.recovery_rate


@inlined
def accumulation(growth: float, retained: float, days: float) -> float:
    """The expected count of several days over that of the first, at this daily factor of growth."""
    total = 0.0
    for day in range(int(days)):
        total = total * retained + growth**day
    return total


@inlined
def _remaining(epidemic: Epidemic, active: float, step: np.ndarray) -> float:
    return next_active(epidemic, active, 0.0, step[DAYS], step[REMOVAL]) if step[DAYS] else 0.0


@kernel
def split(
    epidemic: Epidemic, steps: np.ndarray, active: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The active cases before each step, those that remain of them, and the new ones.

    Where `active` is NaN, the new ones are those of `steps`.
    """
    before, remaining, new = np.empty(len(steps)), np.empty(len(steps)), np.empty(len(steps))
    now = epidemic.active
    for time in range(len(steps)):
        before[time] = now
        remaining[time] = _remaining(epidemic, now, steps[time])
        is_known = not math.isnan(active[time])
        new[time] = active[time] - remaining[time] if is_known else steps[time, CASES]
        now = max(remaining[time] + new[time], 0.0)
    return before, remaining, new


@kernel
def per_active_case(epidemic: Epidemic, steps: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Each step's expected new cases for one active case. `rates` is by (draw, time)."""
    means = np.empty(rates.shape)
    for draw in range(len(rates)):
        for time in range(len(steps)):
            rate = rates[draw, time]
            growth = 1.0 + rate - epidemic.recovery_rate
            days = accumulation(growth, retention(epidemic), steps[time, DAYS])
            means[draw, time] = steps[time, WEEKDAY] * rate * days if steps[time, DAYS] else 1.0
    return means


@kernel
def simulate(
    epidemic: Epidemic,
    steps: np.ndarray,
    rates: np.ndarray,
    dispersion: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Paths of active cases by (draw, time), with new ones drawn where `steps` has NaN for them."""
    means, paths = per_active_case(epidemic, steps, rates), np.empty(rates.shape, np.int64)
    for draw in range(len(rates)):
        now = epidemic.active
        for time in range(len(steps)):
            new = steps[time, CASES]
            if math.isnan(new):
                is_outlier = rng.random() < OUTLIER_PROBABILITY
                shape = OUTLIER_DISPERSION if is_outlier else dispersion[draw]
                mean = now * means[draw, time] * rng.standard_gamma(shape) / shape
                new = rng.poisson(min(mean, 1e15)) if mean > 0.0 else 0.0
            now = _remaining(epidemic, now, steps[time]) + new
            paths[draw, time] = now = min(max(now, 0.0), np.floor(epidemic.population))
    return paths
