"""A weighted sum of Gaussians: linear steps, mergers (Runnalls 2007), and updates by a report.

A report is not Gaussian, so its update matches moments that are found by quadrature.
"""

import math
from dataclasses import dataclass

import numpy as np

from steps.numerics import Floats, Struct, add_scaled, dot, fill, inner

# A report's count and size, and the terms of its ordinary log-probability that lack its mean.
COUNT, SIZE, CONSTANT = range(3)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS /= _WEIGHTS.sum()
_NEWTON_STEPS, _TINY = 20, 1e-14


@dataclass(frozen=True)
class Mixture(Struct):
    """A weighted sum of Gaussians, and room."""

    weights: Floats
    means: Floats
    covariances: Floats
    log_factors: Floats
    vectors: Floats

    @classmethod
    def zeros(cls, m: int, n: int) -> "Mixture":
        """For m Gaussians over n entries."""
        return cls(*(np.zeros(shape) for shape in [(m,), (m, n), (m, n, n), (m,), (3, n)]))


@inner
def absorb(mixture: Mixture, into: int, source: int, weight: float) -> None:
    """Move some of one Gaussian's weight to another, keeping the mixture's first two moments."""
    if not weight:
        return
    mixture.weights[into] += weight
    mixture.weights[source] -= weight
    share, gap, covariance = weight / mixture.weights[into], mixture.vectors[0], mixture.covariances
    n, own, other = len(gap), covariance[into], covariance[source]
    for j in range(n):
        gap[j] = mixture.means[source, j] - mixture.means[into, j]
    add_scaled(mixture.means[into], gap, share, n)
    for j in range(n):
        spread = (1.0 - share) * gap[j]
        for k in range(n):
            own[j, k] = (1.0 - share) * own[j, k] + share * (other[j, k] + spread * gap[k])


@inner
def make_room(mixture: Mixture, today: int) -> int:
    """Free a Gaussian, by the merger that blurs the entry `today` and the last one least."""
    weights, least, pair = mixture.weights, math.inf, (0, 1)
    for i in range(len(weights)):
        if not weights[i] > _TINY:
            weights[i] = 0.0
            return i
        mixture.log_factors[i] = weights[i] * _log_spread(mixture, i, i, today)
        for j in range(i):
            cost = (weights[i] + weights[j]) * _log_spread(mixture, i, j, today)
            cost -= mixture.log_factors[i] + mixture.log_factors[j]
            if cost < least:
                least, pair = cost, (j, i)
    absorb(mixture, pair[0], pair[1], weights[pair[1]])
    return pair[1]


@inner
def _log_spread(mixture: Mixture, i: int, j: int, x: int) -> float:
    """The log-determinant of two Gaussians' merged covariance, in entry `x` and the last."""
    a, b = mixture.covariances[i], mixture.covariances[j]
    p = mixture.weights[i] / (mixture.weights[i] + mixture.weights[j])
    u = mixture.means[i, x] - mixture.means[j, x]
    v = mixture.means[i, -1] - mixture.means[j, -1]
    first = p * a[x, x] + (1.0 - p) * (b[x, x] + p * u * u)
    both = p * a[x, -1] + (1.0 - p) * (b[x, -1] + p * u * v)
    second = p * a[-1, -1] + (1.0 - p) * (b[-1, -1] + p * v * v)
    return math.log(max(first * second - both * both, 0.0) + _TINY)


@inner
def assign(mixture: Mixture, i: int, entry: int, value: float, variance: float) -> None:
    """Set an entry to `value` + slopes · (state − mean) + noise, and clear the slopes."""
    covariance, row, slopes = mixture.covariances[i], mixture.vectors[0], mixture.vectors[1]
    fill(row, 0.0)
    for j in range(len(row)):
        if slopes[j]:
            add_scaled(row, covariance[j], slopes[j], len(row))
    row[entry] = dot(row, slopes, len(row)) + variance
    mixture.means[i, entry] = value
    for j in range(len(row)):
        covariance[entry, j] = covariance[j, entry] = row[j]
    fill(slopes, 0.0)


@inner
def observe(mixture: Mixture, entry: int, today: int, report: Floats, outliers: float) -> float:
    """Update by a report whose log mean is an entry, and give its log-density.

    The heaviest Gaussian splits in two, by whether the report is an outlier.
    """
    weights, factors, heaviest, spare = mixture.weights, mixture.log_factors, -1, -1
    if outliers:
        spare = heaviest = make_room(mixture, today)
        for i in range(len(weights)):
            heaviest = i if weights[i] > weights[heaviest] else heaviest
        absorb(mixture, spare, heaviest, outliers * weights[heaviest])
    highest, total = -math.inf, 0.0
    for i in range(len(weights)):
        factors[i] = math.log(weights[i])
        if weights[i]:
            chance = 1.0 if i == spare else 0.0 if i == heaviest else outliers
            factors[i] += _update(mixture, i, entry, report, chance)
        highest = max(highest, factors[i])
    for i in range(len(weights)):
        weights[i] = math.exp(factors[i] - highest)
        total += weights[i]
    for i in range(len(weights)):
        weights[i] /= total
    return highest + math.log(total)


@inner
def _update(mixture: Mixture, i: int, entry: int, report: Floats, outliers: float) -> float:
    """`observe` for one Gaussian."""
    mean, covariance, gain = mixture.means[i], mixture.covariances[i], mixture.vectors[0]
    sd = math.sqrt(max(covariance[entry, entry], _TINY))
    log_density, shift, variance = _integrate(mean[entry], sd, report, outliers)
    for j in range(len(gain)):
        gain[j] = covariance[entry, j] / sd
    add_scaled(mean, gain, shift, len(gain))
    for j in range(len(gain)):
        add_scaled(covariance[j], gain, (variance - 1.0) * gain[j], len(gain))
    return log_density


@inner
def _integrate(
    centre: float, sd: float, report: Floats, outliers: float
) -> tuple[float, float, float]:
    """For a log mean of `centre` + `sd` × z: the report's log-density, and z's mean and variance.

    An ordinary report may be far sharper than z's prior, so its nodes are laid about its own mode.
    """
    count, size, mode, precision = report[COUNT], report[SIZE], 0.0, 1.0
    for _ in range(_NEWTON_STEPS):
        expected = math.exp(centre + sd * mode)
        damping = size / (size + expected)
        precision = 1.0 + sd * sd * damping * expected * (size + count) / (size + expected)
        step = (sd * damping * (count - expected) - mode) / precision
        mode += min(max(step, -1.0 / sd), 1.0 / sd)
        if step * step * precision < 0.1:
            break
    width, highest, total, first, second = 1.0 / math.sqrt(precision), -math.inf, 0.0, 0.0, 0.0
    for j in range(len(_NODES) * (outliers == 1.0), len(_NODES) * (1 + (outliers > 0.0))):
        node = _NODES[j % len(_NODES)]
        z = mode + width * node if j < len(_NODES) else node
        expected, weight = math.exp(centre + sd * z), _WEIGHTS[j % len(_NODES)]
        if j < len(_NODES):
            height = report[CONSTANT] + count * (centre + sd * z) + 0.5 * (node * node - z * z)
            height -= (count + size) * math.log1p(expected / size)
            weight *= width * (1.0 - outliers)
        else:
            both, height = expected + count, 0.0
            weight *= 2.0 * outliers * expected * (expected + 1.0)
            weight /= both * (both + 1.0) * (both + 2.0)
        if height > highest:
            fade, highest = math.exp(highest - height), height
            total, first, second = fade * total, fade * first, fade * second
        weight *= math.exp(height - highest)
        total, first, second = total + weight, first + weight * z, second + weight * z * z
    shift = first / total
    return highest + math.log(total), shift, max(second / total - shift * shift, _TINY)
