"""Logistic regression with random effects and overdispersion, by Laplace's method.

Each step of iteratively reweighted least squares also updates the variances of the effects, by
the usual fixed point of mixed models, and the overdispersion, by moments.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from steps.numerics import Floats, Integers

_MAX_ITERATIONS, _TOLERANCE = 30, 0.02
_MAX_STEP = 2.0  # In log odds. A full step may overshoot where a probability is near 0 or 1.
_PRIOR_WEIGHT = 2.0  # A guess at a variance counts as so many observations.
_USUAL_OVERDISPERSION, _OVERDISPERSION_WEIGHT = 0.2**2, 50.0


class Effect(NamedTuple):
    """Coefficients with a row of `design` for each cell, and a prior `precision` / sd².

    `sd` is a first guess, which the data correct.
    """

    design: sparse.csr_array
    precision: Floats
    sd: float


def independent(labels: Integers, sd: float, weights: Floats | float = 1.0) -> Effect:
    """A coefficient for each distinct label."""
    distinct, columns = np.unique(labels, return_inverse=True)
    entries = np.broadcast_to(weights, labels.shape), (np.arange(len(labels)), columns)
    return Effect(sparse.csr_array(entries, dtype=float), np.eye(len(distinct)), sd)


def random_walk(positions: Floats, sd: float, weights: Floats | float = 1.0) -> Effect:
    """A walk with knots at whole positions, and straight between them. Its level is vague."""
    before, share = np.divmod(positions - np.floor(positions.min()), 1)
    rows, columns = np.tile(np.arange(len(before)), 2), np.append(before, before + 1).astype(int)
    design = sparse.csr_array((np.append((1 - share) * weights, share * weights), (rows, columns)))
    identity = np.eye(design.shape[1])
    steps = np.diff(identity, axis=0)
    return Effect(design, steps.T @ steps + 0.01 * identity / len(identity), sd)


class Regression(NamedTuple):
    """The posterior for every cell, seen or not.

    Attributes
    ----------
    overdispersion
        The variance of a cell's own log odds around `log_odds`.
    """

    log_odds: Floats
    overdispersion: Floats
    design: sparse.csr_array
    covariance: Floats

    def log_mean_odds(self) -> Floats:
        """The odds are log-normal. Where next to nothing is known, their mean would run away."""
        variance = self.design.multiply(self.design @ self.covariance).sum(axis=1)
        return self.log_odds + variance.clip(max=1) / 2

    def covariance_of(self, slopes: sparse.csr_array) -> Floats:
        """That of linear functions of the cells' own log odds."""
        of_coefficients = (slopes @ self.design).toarray()
        own = slopes.multiply(self.overdispersion) @ slopes.T
        return of_coefficients @ self.covariance @ of_coefficients.T + own.toarray()


def regress(
    successes: Floats, trials: Floats, offset: Floats, effects: Sequence[Effect], groups: Integers
) -> Regression:
    """A cell with no trials is only predicted. Each of the `groups` has its own overdispersion."""
    everywhere = sparse.hstack([effect.design for effect in effects], format="csr")
    is_seen = trials > 0
    design, successes, trials = everywhere[is_seen], successes[is_seen], trials[is_seen]
    transposed, group = design.T.tocsr(), groups[is_seen]
    sizes = [len(effect.precision) for effect in effects]
    owner = np.repeat(np.arange(len(effects)), sizes)
    structure = linalg.block_diag(*(effect.precision for effect in effects))
    variances = guesses = np.array([effect.sd**2 for effect in effects])
    overdispersion = np.full(groups.max() + 1, _USUAL_OVERDISPERSION)
    coefficients = np.zeros(len(owner))

    for _ in range(_MAX_ITERATIONS):
        probability = expit(offset[is_seen] + design @ coefficients)
        information = (trials * probability * (1 - probability)).clip(1e-9)
        residuals = successes - trials * probability
        discount = 1 / (1 + information * overdispersion[group])
        prior = structure / variances[owner]
        curvature = transposed @ (sparse.diags_array(information * discount) @ design)
        covariance = linalg.inv(curvature.toarray() + prior, check_finite=False)
        step = covariance @ (transposed @ (residuals * discount) - prior @ coefficients)
        moves = design @ step
        coefficients += step * _MAX_STEP / np.abs(moves).max(initial=_MAX_STEP)

        n_fitted = np.bincount(owner, 1 - (covariance * prior).sum(axis=1))
        squares = np.bincount(owner, coefficients * (structure @ coefficients))
        variances = (squares + _PRIOR_WEIGHT * guesses) / (n_fitted + _PRIOR_WEIGHT)
        left = (residuals - information * moves) ** 2 / information
        left /= max(1 - n_fitted.sum() / max(len(left), 1), 0.2)
        overdispersion = _overdispersion(left, information, group, overdispersion)
        if (moves**2 * information * discount).max(initial=0) < _TOLERANCE**2:
            break
    log_odds = offset + everywhere @ coefficients
    return Regression(log_odds, overdispersion[groups], everywhere, covariance)


def _overdispersion(
    squares: Floats, information: Floats, group: Integers, current: Floats
) -> Floats:
    """A squared Pearson residual has the mean 1 + information × overdispersion."""
    # Where hardly a case is expected, one case would outweigh all the other cells.
    weights = information**2 / ((1 + information * current[group]) ** 2 + 0.5 / information)
    excess = np.bincount(group, weights * (squares - 1) / information, len(current))
    total = np.bincount(group, weights, len(current))
    pooled = (excess + _OVERDISPERSION_WEIGHT * _USUAL_OVERDISPERSION) / (
        total + _OVERDISPERSION_WEIGHT
    )
    return pooled.clip(1e-4, 4.0)
