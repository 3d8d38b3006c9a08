"""Log-likelihoods of regressions with their gradients, compiled.

Each function reads the whole vector of coefficients and adds to its `gradient`. Row k of a `design`
multiplies the coefficient at `places[k]`, and its columns are the cells that take part.
"""

import math

import numpy as np
from numba import njit

from steps.numerics import Floats, Integers, exp, inlined, inner, kernel, log, log_gamma


@njit(fastmath={"reassoc", "contract"})
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inner
def _add_multiple(total: Floats, factor: float, row: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * row[i]


@inlined
def _digamma(x: float) -> float:
    """The asymptotic series at x + 6."""
    pair, shifted = x * (x + 5.0), x + 6.0
    skipped = (2 * x + 5.0) * (1 / pair + 1 / (pair + 4.0) + 1 / (pair + 6.0))
    square = 1 / (shifted * shifted)
    series = square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    return log(shifted) - 0.5 / shifted - series - skipped


@kernel
def score_counts(
    places: Integers,
    design: Floats,
    area_places: Integers,
    dispersion_place: int,
    counts: Floats,
    distinct: Floats,
    repeats: Floats,
    coefficients: Floats,
    gradient: Floats,
) -> float:
    """Negative binomial counts with a log link, up to a constant.

    The gamma functions are taken once for each of the `distinct` counts, which has its `repeats`.
    """
    n_cells, dispersion = len(counts), coefficients[dispersion_place]
    log_odds, softplus, share = np.empty(n_cells), np.empty(n_cells), np.empty(n_cells)
    log_dispersion, ones = log(dispersion), design[0]
    for i in range(n_cells):
        log_odds[i] = coefficients[area_places[i]] - log_dispersion
    for k, place in enumerate(places):
        _add_multiple(log_odds, coefficients[place], design[k])
    for i in range(n_cells):
        small = exp(-abs(log_odds[i]))
        softplus[i] = (log_odds[i] if log_odds[i] > 0 else 0.0) + log(1.0 + small)
        share[i] = (1.0 if log_odds[i] > 0 else small) / (1.0 + small)
    total_softplus = _dot(ones, softplus)
    density = _dot(counts, log_odds) - _dot(counts, softplus) - dispersion * total_softplus
    residual = share
    for i in range(n_cells):
        residual[i] = counts[i] - (counts[i] + dispersion) * share[i]
    for k, place in enumerate(places):
        gradient[place] += _dot(residual, design[k])
    for i in range(n_cells):
        gradient[area_places[i]] += residual[i]

    gammas, digammas = np.empty(len(distinct)), np.empty(len(distinct))
    for i in range(len(distinct)):
        gammas[i] = log_gamma(distinct[i] + dispersion)
        digammas[i] = _digamma(distinct[i] + dispersion)
    slope = _dot(repeats, digammas) - n_cells * _digamma(dispersion)
    gradient[dispersion_place] += slope - total_softplus - _dot(ones, residual) / dispersion
    return density + _dot(repeats, gammas) - n_cells * math.lgamma(dispersion)


@kernel
def score_moves(
    places: Integers,
    design: Floats,
    move_of: Integers,
    taken: Floats,
    coefficients: Floats,
    gradient: Floats,
) -> float:
    """A multinomial logit. `taken` (move, cell) is 0 or 1, and row k belongs to `move_of[k]`."""
    n_moves, n_cells = taken.shape
    logits, largest, total = np.zeros(taken.shape), np.zeros(n_cells), np.empty(n_cells)
    for k, place in enumerate(places):
        _add_multiple(logits[move_of[k]], coefficients[place], design[k])
    density = 0.0
    for move in range(n_moves):
        density += _dot(taken[move], logits[move])
        for i in range(n_cells):
            largest[i] = logits[move, i] if logits[move, i] > largest[i] else largest[i]
    for i in range(n_cells):
        total[i] = exp(-largest[i])
    for move in range(n_moves):
        odds = logits[move]
        for i in range(n_cells):
            odds[i] = exp(odds[i] - largest[i])
            total[i] += odds[i]
    residual = logits
    for move in range(n_moves):
        for i in range(n_cells):
            residual[move, i] = taken[move, i] - logits[move, i] / total[i]
    for k, place in enumerate(places):
        gradient[place] += _dot(residual[move_of[k]], design[k])
    for i in range(n_cells):
        largest[i] += log(total[i])
    return density - _dot(design[0], largest)
