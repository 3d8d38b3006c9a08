"""The counts given the states, compiled.

A `table` has the shape (row, area, time). Its first rows describe the counts, and then each state
with counts has four: see the constants below. It is what iFFBS is given as emissions.
"""

import math

import numpy as np
from numpy.random import Generator

from steps.numerics import (
    Floats,
    Integers,
    exp,
    inlined,
    kernel,
    log,
    log_gamma,
    log_negative_binomial_logit,
)

ABSENT, ENDEMIC, OUTBREAK = range(3)

COUNT, SCORED, LAG, LOG_FACTORIAL = range(4)  # LAG is log(last count + 1).
LEVEL, AUTOREGRESSION, COUPLING, DISPERSION = range(4)  # From row 4 * state.
_MAX_LOG_MEAN = 25.0  # For draws only: a vague prior's would overflow.


@inlined
def _log_mean(table: Floats, state: int, area: int, t: int, lag: float, pressure: float) -> float:
    row = 4 * state
    spread = table[row + COUPLING, area, t] * pressure
    return table[row + LEVEL, area, t] + table[row + AUTOREGRESSION, area, t] * lag + spread


@kernel
def respond(table: Floats, area: int, pressure: Floats, out: Floats) -> None:
    """Write one area's log-likelihood by state and time, under the given pressure."""
    count, scored, lag = table[COUNT, area], table[SCORED, area], table[LAG, area]
    log_factorial = table[LOG_FACTORIAL, area]
    for t in range(len(count)):
        out[ABSENT, t] = -np.inf if count[t] > 0 else 0.0
    out[ABSENT, 0] = 0.0  # The first count acts through the initial probabilities, if at all.
    for state in range(1, len(out)):
        dispersion, own = table[4 * state + DISPERSION, area, 0], out[state]
        log_dispersion, constant = log(dispersion), log_gamma(dispersion)
        for t in range(len(count)):
            own[t] = _log_mean(table, state, area, t, lag[t], pressure[t]) - log_dispersion
        for t in range(len(count)):
            own[t] = log_negative_binomial_logit(count[t], own[t], dispersion)
        for t in range(len(count)):
            ways = log_gamma(count[t] + dispersion) - constant - log_factorial[t]
            own[t] = own[t] + ways if scored[t] else 0.0


@kernel
def respond_all(table: Floats, pressure: Floats) -> Floats:
    """The log-likelihood by state, area and time."""
    n_states, (n_areas, n_times) = len(table) // 4, pressure.shape
    result, own = np.empty((n_states, n_areas, n_times)), np.empty((n_states, n_times))
    for area in range(n_areas):
        respond(table, area, pressure[area], own)
        for state in range(n_states):
            for t in range(n_times):
                result[state, area, t] = own[state, t]
    return result


@kernel
def _draw(table: Floats, state: int, area: int, t: int, pressure: float, rng: Generator) -> float:
    if state == ABSENT:
        return 0.0
    log_mean = _log_mean(table, state, area, t, math.log1p(table[COUNT, area, t - 1]), pressure)
    dispersion = table[4 * state + DISPERSION, area, t]
    rate = math.exp(min(log_mean, _MAX_LOG_MEAN)) * rng.standard_gamma(dispersion) / dispersion
    return float(rng.poisson(rate))


@kernel
def draw_counts(
    table: Floats, states: Integers, pressure: Floats, cells: Integers, fit: bool, rng: Generator
) -> None:
    """Draw the counts of `cells`, rows of (area, time) in order, each given the one before it.

    With `fit`, a draw is a Metropolis-Hastings proposal, judged by the count that follows it.
    """
    for cell in range(len(cells)):
        area, t = cells[cell, 0], cells[cell, 1]
        drawn, gain = _draw(table, states[area, t], area, t, pressure[area, t], rng), 0.0
        state = states[area, t + 1] if fit else ABSENT
        if state != ABSENT:
            dispersion = table[4 * state + DISPERSION, area, t]
            following = table[COUNT, area, t + 1]
            for sign, count in ((1.0, drawn), (-1.0, table[COUNT, area, t])):
                lag, felt = math.log1p(count), pressure[area, t + 1]
                log_odds = _log_mean(table, state, area, t + 1, lag, felt) - log(dispersion)
                gain += sign * log_negative_binomial_logit(following, log_odds, dispersion)
        if gain >= 0 or rng.random() < exp(gain):
            table[COUNT, area, t] = drawn
