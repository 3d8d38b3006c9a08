"""The SIR bookkeeping: active cases from new ones, and new ones from active.

    I_t = I_{t-1} + ΔC_t − removed_t,    E[ΔC_t] = R0_t · γ · I_{t-1} · (N − C_{t-1}) / N.

All of that mean but R0 is the day's *exposure*. Removals are ⌈γ·I⌉, or reported, or Poisson(γ·I).
The last are written as quantiles of standard normal noise: the noise does not depend on the cases,
as the removals do, so it can be a variable of its own that comes before them.

A count may cover several days: a week, or a backlog, whose earlier days then cover none. The
functions take `steps`, with a row for each time and the columns named below.
"""

import math
from typing import NamedTuple

import numpy as np

from steps.numerics import inlined, kernel

RECONSTRUCTED, REPORTED, LATENT = range(3)
# New cases; the days that they cover; the reported removals, or the noise of latent ones.
CASES, DAYS, REMOVAL = range(3)


class Epidemic(NamedTuple):
    """What is known at the first time, and how people leave the infectious compartment."""

    population: float
    cumulative: float
    active: float
    recovery_rate: float
    removals: int


@kernel
def rebuild(epidemic: Epidemic, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The active cases after each step, and its exposure and share of susceptible people."""
    path, exposure, shares = np.empty(len(steps)), np.empty(len(steps)), np.empty(len(steps))
    active, cumulative = epidemic.active, epidemic.cumulative
    for time in range(len(steps)):
        cases, days, removal = steps[time, CASES], steps[time, DAYS], steps[time, REMOVAL]
        shares[time] = max(1.0 - cumulative / epidemic.population, 0.0)
        exposure[time] = epidemic.recovery_rate * active * shares[time]
        path[time] = active = next_active(epidemic, active, cases, days, removal)
        cumulative += cases
    return path, exposure, shares


@kernel
def expected_cases(epidemic: Epidemic, steps: np.ndarray, r0: np.ndarray) -> np.ndarray:
    """The mean of each step's new cases, given those before it."""
    _, means, shares = rebuild(epidemic, steps)
    for time in range(len(steps)):
        factor = compounding(r0[time] * shares[time], epidemic.recovery_rate, steps[time, DAYS])
        means[time] *= r0[time] * factor
    return means


@kernel
def simulate(
    epidemic: Epidemic,
    steps: np.ndarray,
    r0: np.ndarray,
    dispersion: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw new cases where `steps` has NaN for them, never more than there are people left."""
    path = np.empty(len(steps), np.int64)
    active, cumulative = epidemic.active, epidemic.cumulative
    for time in range(len(steps)):
        cases, days, removal = steps[time, CASES], steps[time, DAYS], steps[time, REMOVAL]
        if math.isnan(cases):
            left = max(epidemic.population - cumulative, 0.0)
            effective = r0[time] * left / epidemic.population
            mean = effective * epidemic.recovery_rate * active
            mean *= compounding(effective, epidemic.recovery_rate, days)
            mean *= rng.standard_gamma(dispersion[time]) / dispersion[time]
            cases = min(rng.poisson(min(mean, 1e15)), np.floor(left)) if mean > 0.0 else 0.0
        active = next_active(epidemic, active, cases, days, removal)
        path[time], cumulative = cases, cumulative + cases
    return path


@inlined
def compounding(reproduction: float, recovery_rate: float, days: float) -> float:
    """The expected cases of several days over those of the first, whose cases infect the rest."""
    growth, total = 1.0 + recovery_rate * (reproduction - 1.0), 0.0
    for _ in range(int(days)):
        total = total * growth + 1.0
    return total


@kernel
def next_active(
    epidemic: Epidemic, active: float, cases: float, days: float, removal: float
) -> float:
    """The active cases after one step, over whose days the new cases come evenly."""
    rate = epidemic.recovery_rate
    if epidemic.removals == RECONSTRUCTED:
        for _ in range(int(days)):
            removed = np.ceil(rate * active * (1 - 1e-12))  # In floating point, 0.07 × 100 > 7.
            active = max(active + cases / days - removed, 0.0)
        return active
    if epidemic.removals == LATENT:
        expected = 0.0
        for day in range(int(days)):
            expected += rate * (active + day * cases / days - expected)
        removal = min(poisson_quantile(expected, removal), active + (cases if days > 1 else 0.0))
    return max(active + cases - removal, 0.0)


@kernel
def poisson_quantile(mean: float, noise: float) -> float:
    """The Poisson count at the same quantile as the standard normal `noise`.

    The Cornish-Fisher expansion puts the count at ⌈x − ½⌉, and is off by less than `error`. Only
    when that leaves the rounding in doubt is the nearer tail summed.
    """
    if mean <= 0.0:
        return 0.0
    root, square = math.sqrt(mean), noise * noise
    x = mean + root * noise + (square - 1.0) / 6.0 - noise * (square + 2.0) / (72.0 * root) - 0.5
    error = (1.0 + square) ** 2 / (20.0 * mean)
    if x > 10.0 and abs(x - np.rint(x)) > error:
        return np.ceil(x)

    direction = 1.0 if noise < 0.0 else -1.0
    count = max(np.floor(mean - direction * ((abs(noise) + 7.0) * root + 12.0 + square)), 0.0)
    tail = 0.5 * math.erfc(abs(noise) / math.sqrt(2.0))
    log_mass = count * math.log(mean) - mean - math.lgamma(count + 1.0)
    while log_mass < -700.0:  # Walk in from where the mass would underflow.
        log_mass += math.log(mean / (count + 1.0) if direction > 0 else count / mean)
        count += direction
    mass = math.exp(log_mass)
    while mass < tail and count + direction >= 0.0:
        tail -= mass
        mass *= mean / (count + 1.0) if direction > 0 else count / mean
        count += direction
    return count
