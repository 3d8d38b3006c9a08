"""The epidemic run forwards, and the adjoints that give its gradient. Arrays are (day, area).

pressure_t = Σ_k generation_k (infections + imports)_{t−k}
pull_t = persistence × pull_{t−1} − feedback × log(pressure_t / level),   pull_0 = 0
Rt_t = baseline_t × exp(pull_t) × the share of the population not yet infected
infections_t = Rt_t × pressure_t
"""

import math

import numpy as np

from steps.numerics import Floats, exp, kernel, log

MAX_INFECTIONS = 1e15  # Draws from vague priors stop here, short of overflow.
MIN_PRESSURE = 1e-30
MIN_SUSCEPTIBLE = 1e-6
RT, INFECTIONS, PRESSURE, PULL, SUSCEPTIBLE = range(5)
_NEWTON_STEPS = 4
_CHUNK = 256  # Its work stays in the fastest cache.


@kernel
def run_epidemic(
    baseline: Floats,
    history: Floats,
    generation: Floats,
    imports: Floats,
    population: Floats,
    feedback: float,
    persistence: float,
    level: Floats,
) -> Floats:
    """The paths from `RT` to `SUSCEPTIBLE`. `history` is the infections before the first day."""
    (n_days, n_areas), n_before = baseline.shape, len(history)
    paths, sources = np.empty((5, n_days, n_areas)), np.empty(n_before + n_days)
    for a in range(n_areas):
        for t in range(n_before):
            sources[t] = history[t, a]
        pull, infected = 0.0, 0.0
        for t in range(n_days):
            pressure = MIN_PRESSURE
            for k in range(len(generation) - 1, 0, -1):
                pressure += generation[k] * sources[n_before + t - k]
            if t and feedback:
                pull = persistence * pull - feedback * math.log(pressure / level[a])
            susceptible = max(1.0 - infected / population[a], MIN_SUSCEPTIBLE)
            rt = baseline[t, a] * math.exp(pull) * susceptible
            infections = min(rt * pressure, MAX_INFECTIONS)
            sources[n_before + t], infected = infections + imports[t, a], infected + infections
            for row, value in enumerate((rt, infections, pressure, pull, susceptible)):
                paths[row, t, a] = value
    return paths


@kernel
def epidemic_adjoints(
    of_rt: Floats,
    of_infections: Floats,
    paths: Floats,
    n_before: int,
    generation: Floats,
    population: Floats,
    feedback: float,
    persistence: float,
    level: Floats,
) -> tuple[Floats, Floats, float, float, Floats]:
    """From gradients in R_t and infections, those in baseline, history, and the pull's three."""
    n_days, n_areas = of_rt.shape
    of_baseline, of_sources = np.empty((n_days, n_areas)), np.zeros((n_before + n_days, n_areas))
    of_feedback, of_persistence, of_level = 0.0, 0.0, np.zeros(n_areas)
    for a in range(n_areas):
        of_pull, of_infected = 0.0, 0.0
        for t in range(n_days - 1, -1, -1):
            rt, pressure, susceptible = (
                paths[RT, t, a],
                paths[PRESSURE, t, a],
                paths[SUSCEPTIBLE, t, a],
            )
            of_day = of_infections[t, a] + of_sources[n_before + t, a] + of_infected
            of_day *= paths[INFECTIONS, t, a] < MAX_INFECTIONS
            of_own_rt, of_pressure = of_rt[t, a] + of_day * pressure, of_day * rt
            of_baseline[t, a] = of_own_rt * math.exp(paths[PULL, t, a]) * susceptible
            if susceptible > MIN_SUSCEPTIBLE:
                of_infected -= of_own_rt * rt / (susceptible * population[a])
            of_pull = of_own_rt * rt + persistence * of_pull
            if t:
                of_pressure -= of_pull * feedback / pressure
                of_feedback -= of_pull * math.log(pressure / level[a])
                of_persistence += of_pull * paths[PULL, t - 1, a]
                of_level[a] += of_pull * feedback / level[a]
            for k in range(1, len(generation)):
                of_sources[n_before + t - k, a] += generation[k] * of_pressure
    return of_baseline, of_sources[:n_before], of_feedback, of_persistence, of_level


@kernel
def growth_rates(rt: Floats, generation: Floats) -> tuple[Floats, Floats]:
    """For a flat array, the r at which 1 = R Σ_k generation_k exp(−r k), and dr / dlog R.

    The logarithm of that sum is convex and nearly straight in r, so Newton's method is quick.
    """
    rates, slopes = np.empty(len(rt)), np.empty(len(rt))
    decays, sums, moments = np.empty(_CHUNK), np.empty(_CHUNK), np.empty(_CHUNK)
    mean = 0.0
    for k in range(len(generation)):
        mean += k * generation[k]
    for first in range(0, len(rt), _CHUNK):
        own_rt, own = rt[first : first + _CHUNK], rates[first : first + _CHUNK]
        n = len(own)
        for i in range(n):
            own[i] = log(min(max(own_rt[i], 1e-6), 1e6)) / mean
        for _ in range(_NEWTON_STEPS):
            for i in range(n):
                decays[i], sums[i], moments[i] = exp(-own[i]), 0.0, 0.0
            for k in range(len(generation) - 1, 0, -1):
                weight = generation[k]
                for i in range(n):
                    sums[i] = (sums[i] + weight) * decays[i]
                    moments[i] = (moments[i] + k * weight) * decays[i]
            for i in range(n):
                moments[i] = sums[i] / moments[i]
                own[i] += log(min(max(own_rt[i], 1e-6), 1e6) * sums[i]) * moments[i]
        for i in range(n):
            slopes[first + i] = moments[i]
    return rates, slopes
