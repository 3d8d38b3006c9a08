"""One phase of the growth model, as a `Scorer` for reversible jumps.

A Poisson count I says of log α about what a normal observation log(I/N) with variance 1/I would.
With that stand-in a segment is a weighted regression, whose coefficients integrate out in closed
form, and running sums make its score cost the same at any length. The weight draws the coefficients
from that normal posterior and puts the true likelihood back, with each day's noise integrated out
by quadrature. See `steps.Scorer` for the contract.

`parameters` holds the noise variance, then each coefficient's prior mean and deviation.
"""

import math

import numpy as np

from steps.numerics import exp, inlined, kernel, lean, log

# Rows of `data`: these, the design's, a square of scratch for the factors, then the running sums.
# `USED` is 1 or 0; `OFFSET` is the part of log(Nα) that no coefficient multiplies.
COUNT, USED, OFFSET, CONSTANT, TREND, DESIGN = range(6)

# Gauss-Hermite nodes, which are symmetric, and each one's weight over the normal density there.
_ROOTS, _MASSES = np.polynomial.hermite_e.hermegauss(10)
_NODES = tuple(_ROOTS[5:])
_LOG_WEIGHTS = tuple(np.log(_MASSES[5:] / math.sqrt(2 * math.pi)) + _ROOTS[5:] ** 2 / 2)


def spare_rows(terms: int) -> int:
    """How many rows the kernels need below a design with this many terms."""
    return (terms + 1) + (terms + 1) * (terms + 2) // 2


@inlined
def _log_poisson_lognormal(count: float, trend: float, variance: float) -> float:
    """log ∫ Poisson(count | eˣ) Normal(x | trend, variance) dx, less that Poisson's peak value.

    The nodes are centred on the integrand's mode, where variance · eˣ = w solves w + log w = z:
    Winitzki's approximation to Lambert's function, then a step of Newton's method.
    """
    z = log(variance) + trend + variance * count
    soft = max(z, 0.0) + log(1.0 + exp(-abs(z)))
    w = exp(max(z, -700.0)) if z < -15.0 else soft * (1.0 - log(1.0 + soft) / (2.0 + soft))
    for _ in range(2):
        w *= (1.0 + max(z, -700.0) - log(w)) / (1.0 + w)
    mean, precision = w / variance, 1.0 / variance
    excess = log(mean / max(count, 1.0))  # Working from the count keeps large ones precise.
    shift = excess + log(max(count, 1.0)) - trend
    scale, slope, total = math.sqrt(variance / (1.0 + w)), count - shift * precision, 0.0
    for index in range(len(_NODES)):
        step = scale * _NODES[index]
        rise, even = exp(step), _LOG_WEIGHTS[index] - 0.5 * precision * step * step
        total += exp(even + slope * step - mean * (rise - 1.0))
        total += exp(even - slope * step - mean * (1.0 / rise - 1.0))
    peak = count * excess + count - mean - 0.5 * precision * shift * shift
    return peak + log(total / math.sqrt(1.0 + w))


@kernel
def log_densities(counts: np.ndarray, trends: np.ndarray, variance: float) -> np.ndarray:
    """Each count's log-density, less that of a Poisson count at its own mean."""
    densities = np.empty(counts.size)
    for time in range(counts.size):
        densities[time] = _log_poisson_lognormal(counts[time], trends[time], variance)
    return densities


@lean
def prepare(data: np.ndarray, parameters: np.ndarray) -> None:
    """Accumulate the weighted products of the design and the stand-in less its prior mean."""
    terms = parameters.size // 2
    scratch = DESIGN + terms
    for time in range(data.shape[1]):
        count = max(data[COUNT, time], 0.3)
        weight = data[USED, time] * count / (1.0 + parameters[0] * count)
        response = math.log(count) - data[OFFSET, time]
        for term in range(terms):
            data[scratch, term] = data[DESIGN + term, time]
            response -= parameters[1 + 2 * term] * data[DESIGN + term, time]
        data[scratch, terms] = response
        row = scratch + terms + 1
        for i in range(terms + 1):
            for j in range(i + 1):
                before = data[row, time - 1] if time > 0 else 0.0
                data[row, time] = before + weight * data[scratch, i] * data[scratch, j]
                row += 1


@lean
def score(start: int, stop: int, data: np.ndarray, parameters: np.ndarray) -> float:
    """The stand-in's log marginal likelihood, but for terms that no segmentation changes.

    It factors the posterior precision, bordered by the response, as L·D·Lᵀ. The last pivot is the
    residual sum of squares. L is left in the scratch square, with D on its diagonal.
    """
    terms = parameters.size // 2
    scratch = DESIGN + terms
    row, determinant = scratch + terms + 1, 1.0
    for i in range(terms + 1):
        for j in range(i + 1):
            entry = data[row, stop - 1] - (data[row, start - 1] if start > 0 else 0.0)
            row += 1
            for k in range(j):
                entry -= data[scratch + i, k] * data[scratch + j, k] * data[scratch + k, k]
            if j < i:
                entry /= data[scratch + j, j]
            elif i < terms:
                variance = parameters[2 + 2 * i] ** 2
                entry = max(entry, 0.0) + 1.0 / variance
                determinant *= entry * variance
            data[scratch + i, j] = entry
    return -0.5 * (math.log(determinant) + data[scratch + terms, terms])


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
    """Place the coefficients, by solving back through the factors that `score` leaves."""
    score(start, stop, data, parameters)
    terms = levels.size
    scratch, log_jacobian = DESIGN + terms, 0.0
    for i in range(terms - 1, -1, -1):
        centre = parameters[1 + 2 * i] + data[scratch + terms, i]
        for j in range(i + 1, terms):
            centre -= data[scratch + j, i] * (levels[j] - parameters[1 + 2 * j])
        scale = 1.0 / math.sqrt(data[scratch + i, i])
        if inverse:
            noise[i] = (levels[i] - centre) / scale
        else:
            levels[i] = centre + scale * noise[i]
        log_jacobian += math.log(scale)

    for time in range(start, stop):
        data[TREND, time] = data[OFFSET, time]
        for term in range(terms):
            data[TREND, time] += levels[term] * data[DESIGN + term, time]
    counts, trends = data[COUNT, start:stop], data[TREND, start:stop]
    used, constants = data[USED, start:stop], data[CONSTANT, start:stop]
    return log_jacobian + _log_likelihood(counts, trends, used, constants, parameters[0])


@lean
def _log_likelihood(
    counts: np.ndarray, trends: np.ndarray, used: np.ndarray, constants: np.ndarray, variance: float
) -> float:
    total = 0.0
    for time in range(counts.size):
        density = constants[time] + _log_poisson_lognormal(counts[time], trends[time], variance)
        total += density if used[time] > 0.0 else 0.0
    return total
