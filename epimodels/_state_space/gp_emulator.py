"""Smooth functions of the parameters, learned from noisy values at a few of the draws.

This is Gaussian-process regression (Rasmussen and Williams 2006, chapters 2 and 5). Each
observation's log-likelihood is a function of its own, but all are measured at the same draws, so
one eigendecomposition serves every observation and every level of noise.
"""

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist

_RIDGES = np.logspace(-6, 2, 17)
_CURVATURES = (0.01, 0.1, 1.0)


def standardise(parameters: np.ndarray) -> np.ndarray:
    """Draws of shape (sample, number), made roughly standard normal and uncorrelated."""
    columns = [_unskewed(column) for column in parameters.T if np.ptp(column) > 0]
    if not columns:
        return np.empty((len(parameters), 0))
    directions, sizes, _ = np.linalg.svd(stats.zscore(columns, axis=1).T, full_matrices=False)
    return directions[:, sizes > 1e-6 * sizes[0]] * np.sqrt(len(parameters))


def _unskewed(column: np.ndarray) -> np.ndarray:
    if column.min() <= 0:
        return column
    candidates = [special.boxcox(column / column.mean(), power) for power in (0, 0.5, 1)]
    return min(candidates, key=lambda values: abs(stats.skew(values)))


def spread_out(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose distinct points: half at random, then each as far as can be from all the others.

    The far ones keep the emulator from extrapolating in the tails, on which LOO leans most.
    """
    distinct = np.unique(points, axis=0, return_index=True)[1]
    chosen = list(rng.choice(distinct, (count + 1) // 2, replace=False))
    distances = cdist(points, points[chosen]).min(axis=1)
    while len(chosen) < count:
        chosen.append(distances.argmax())
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen)


def interpolate(points: np.ndarray, chosen: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Carry `values` (chosen, function) to all the `points`."""
    level = values.mean(axis=0)
    fitted, best = np.empty((len(points), len(level))), np.full(len(level), np.inf)
    for curvature in _CURVATURES:
        covariance = _covariance(points, points[chosen], curvature)
        weights, deviance = _regress(covariance[chosen], values - level)
        is_better, best = deviance < best, np.minimum(best, deviance)
        fitted[:, is_better] = covariance @ weights[:, is_better]
    return fitted + level


def _covariance(points: np.ndarray, others: np.ndarray, curvature: float) -> np.ndarray:
    """A plane, plus so much of a quadratic and of a local bump."""
    plane = points @ others.T / points.shape[1]
    bump = np.exp(-cdist(points, others, "sqeuclidean") / (2 * points.shape[1]))
    return 1 + plane + curvature * (plane**2 + bump)


def _regress(covariance: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """The weights and deviance of each function, at its likeliest ridge."""
    sizes, directions = np.linalg.eigh(covariance)
    rotated, variances = directions.T @ values, sizes.clip(0) + _RIDGES[:, None]
    deviances = len(values) * np.log((1 / variances) @ rotated**2 + 1e-300)
    deviances += np.log(variances).sum(axis=1, keepdims=True)
    precisions = 1 / variances[deviances.argmin(axis=0)].T
    return directions @ (precisions * rotated), deviances.min(axis=0)
