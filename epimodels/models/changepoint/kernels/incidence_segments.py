"""One phase of the growth model whose noise is in the new cases, as a `Scorer`.

A phase is a negative binomial regression, with outliers, of new cases on the active ones before
them. Its coefficients are proposed from the normal curve at their posterior's mode, with longer
tails. See `steps.Scorer` for the contract.

`parameters` holds the dispersion, the removal rate and the share of a count's cases that are still
in it a day later, then each coefficient's prior mean and deviation.
"""

import math

import numpy as np

from epimodels.models.changepoint.kernels.incidence import (
    OUTLIER_DISPERSION,
    OUTLIER_PROBABILITY,
    accumulation,
)
from steps.numerics import exp, inlined, lean, log, log_gamma

# Rows of `data`: these, the design's, then scratch for Newton's method.
# A time outside the likelihood has no cases and no exposure, and so adds nothing.
CASES, EXPOSURE, DAYS, OFFSET, CONSTANT, OUTLIER_NORMALISER, NORMALISER = range(7)
MEAN, SLOPE, CURVATURE, DESIGN = range(7, 11)
DISPERSION, REMOVAL_RATE, RETAINED, PRIORS = range(4)
MAX_LOG_RATE = 10.0
# Far from the mode all counts are outliers and the posterior is flat, so a normal proposal would
# leave a chain stuck there. Its tails are stretched from about this many deviations on.
_TAILS = 1.5
_NEGLIGIBLE = 40.0  # A log ratio beyond which the lesser term is lost in rounding.


def spare_rows(terms: int) -> int:
    """How many rows the kernels need below a design with this many terms."""
    return terms + 2


@lean
def prepare(data: np.ndarray, parameters: np.ndarray) -> None:
    """Work out the terms of the likelihood that no coefficient enters."""
    dispersion = parameters[DISPERSION]
    offset = log_gamma(dispersion) if dispersion < 1e10 else math.inf  # Beyond, they are rounding.
    offset -= math.log1p(-OUTLIER_PROBABILITY)
    for time in range(data.shape[1]):
        count = data[CASES, time]
        gammas = log_gamma(count + dispersion) - offset
        data[NORMALISER, time] = data[CONSTANT, time] + gammas - count * math.log(dispersion)


@inlined
def _log_kernel(count: float, mean: float, dispersion: float) -> float:
    """The negative binomial's log density, less its normaliser and count · log(mean)."""
    return -(count + dispersion) * log(1.0 + mean * (1.0 / dispersion))


@lean
def weigh(
    start: int,
    stop: int,
    data: np.ndarray,
    parameters: np.ndarray,
    noise: np.ndarray,
    levels: np.ndarray,
    inverse: bool,
) -> float:
    """Place the coefficients, by solving back through the Cholesky factor of their precision."""
    terms = levels.size
    factor, mode = data[DESIGN + terms : DESIGN + 2 * terms], data[DESIGN + 2 * terms, :terms]
    _find_mode(start, stop, data, parameters, mode)
    weight = 0.0
    for i in range(terms - 1, -1, -1):
        centre = mode[i]
        for j in range(i + 1, terms):
            centre -= factor[j, i] * (levels[j] - mode[j]) / factor[i, i]
        if inverse:
            noise[i] = _TAILS * math.asinh((levels[i] - centre) * factor[i, i] / _TAILS)
        else:
            levels[i] = centre + _TAILS * math.sinh(noise[i] / _TAILS) / factor[i, i]
        weight += math.log(math.cosh(noise[i] / _TAILS) / factor[i, i])

    _fill_means(start, stop, data, parameters, levels)
    cases, means = data[CASES, start:stop], data[MEAN, start:stop]
    usual, outlying = data[NORMALISER, start:stop], data[OUTLIER_NORMALISER, start:stop]
    dispersion = parameters[DISPERSION]
    for time in range(cases.size):
        count, mean = cases[time], means[time]
        one = usual[time] + _log_kernel(count, mean, dispersion)
        other = outlying[time] + _log_kernel(count, mean, OUTLIER_DISPERSION)
        weight += max(one, other) + log(1.0 + exp(-min(abs(one - other), _NEGLIGIBLE)))
        weight += count * log(mean + 1e-300)
    return weight


@lean
def _fill_means(
    start: int, stop: int, data: np.ndarray, parameters: np.ndarray, coefficients: np.ndarray
) -> None:
    """Each count's mean, and in `SLOPE` its elasticity with respect to the incidence rate."""
    means, elasticities = data[MEAN, start:stop], data[SLOPE, start:stop]
    offsets, days = data[OFFSET, start:stop], data[DAYS, start:stop]
    n_totals, exposure = 0, data[EXPOSURE, start:stop]
    for time in range(means.size):
        means[time], elasticities[time] = offsets[time], 1.0
        n_totals += days[time] > 1.0
    for term in range(coefficients.size):
        column, coefficient = data[DESIGN + term, start:stop], coefficients[term]
        for time in range(means.size):
            means[time] += coefficient * column[time]
    for time in range(means.size):
        means[time] = exp(min(means[time], MAX_LOG_RATE))
    for time in range(means.size if n_totals else 0):
        if days[time] > 1.0:
            rate, retained = means[time], parameters[RETAINED]
            growth = 1.0 + rate - parameters[REMOVAL_RATE]
            means[time] *= accumulation(growth, retained, days[time])
            elasticities[time] += 0.55 * (days[time] - 1.0) * rate / growth
    for time in range(means.size):
        means[time] *= exposure[time]


@lean
def _fill_derivatives(start: int, stop: int, data: np.ndarray, dispersion: float) -> None:
    """Each count's slope and curvature in the log rate, as far as it is no outlier."""
    cases, means = data[CASES, start:stop], data[MEAN, start:stop]
    usual, outlying = data[NORMALISER, start:stop], data[OUTLIER_NORMALISER, start:stop]
    slopes, curvatures = data[SLOPE, start:stop], data[CURVATURE, start:stop]
    for time in range(cases.size):
        count, mean = cases[time], means[time]
        log_odds = usual[time] + _log_kernel(count, mean, dispersion)
        log_odds -= outlying[time] + _log_kernel(count, mean, OUTLIER_DISPERSION)
        doubt = 1.0 / (1.0 + exp(max(min(log_odds, _NEGLIGIBLE), -_NEGLIGIBLE)))
        shape = dispersion + doubt * (OUTLIER_DISPERSION - dispersion)
        share = slopes[time] / (shape + mean)
        slopes[time] = shape * share * (count - mean)
        curvatures[time] = shape * share * share * (count + shape) * mean


@lean
def _find_mode(
    start: int, stop: int, data: np.ndarray, parameters: np.ndarray, mode: np.ndarray
) -> None:
    """Newton's method, from the crude rate. It leaves the precision's factor in the scratch."""
    terms = mode.size
    factor, step = data[DESIGN + terms : DESIGN + 2 * terms], data[DESIGN + 2 * terms + 1]
    cases, means = data[CASES, start:stop], data[MEAN, start:stop]
    slopes, curvatures = data[SLOPE, start:stop], data[CURVATURE, start:stop]
    for i in range(terms):
        mode[i] = parameters[PRIORS + 2 * i]
    _fill_means(start, stop, data, parameters, mode)
    observed, expected, elasticity = 1.0, 1.0, 1.0
    for time in range(1 if start == 0 else 0, cases.size):  # No rate enters the first count.
        observed += cases[time]
        expected += means[time]
        elasticity += means[time] * slopes[time]
    if data[DESIGN, stop - 1] == 1.0:  # The first term is the intercept, unless that is fixed.
        mode[0] += math.log(observed / expected) * expected / elasticity

    for _ in range(12):
        _fill_means(start, stop, data, parameters, mode)
        _fill_derivatives(start, stop, data, parameters[DISPERSION])
        for i in range(terms):
            column, precision = data[DESIGN + i, start:stop], parameters[PRIORS + 2 * i + 1] ** -2
            slope = (parameters[PRIORS + 2 * i] - mode[i]) * precision
            for time in range(cases.size):
                slope += column[time] * slopes[time]
            step[i] = slope
            for j in range(i + 1):
                other, entry = data[DESIGN + j, start:stop], precision if i == j else 0.0
                for time in range(cases.size):
                    entry += column[time] * other[time] * curvatures[time]
                factor[i, j] = entry
        decrement = _solve(factor, step)
        # Where the likelihood is nearly linear a whole step would overshoot.
        damping = 1.0 / max(1.0, abs(step[0]), math.sqrt(decrement / (4.0 + observed)))
        for i in range(terms):
            mode[i] += damping * step[i]
        if decrement < 0.5:
            break


@lean
def _solve(matrix: np.ndarray, vector: np.ndarray) -> float:
    """Turn A's lower triangle into its Cholesky factor, and v into A⁻¹v. Returns vᵀA⁻¹v."""
    size, square = len(matrix), 0.0
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = entry / matrix[j, j] if j < i else math.sqrt(max(entry, 1e-12))
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
        square += vector[i] ** 2
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] /= matrix[i, i]
    return square
