"""Adaptive multiple importance sampling, AMIS (Cornuet, Marin, Mira and Robert 2012).

It fits a proposal to a posterior, modes included, starting from the prior. In each round:

1. Draw points from the current mixture, and evaluate or estimate their posterior density.
2. Weight every point so far as a draw from all the rounds' mixtures together.
3. Temper the weights until enough of them count, and fit the next mixture.

Tempering makes the mixture narrow by degrees. Unlike a Markov chain, AMIS learns from every point,
and is not trapped by an overestimated likelihood. Read `AMIS.end_round` first.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from steps.mcmc.transformed_mixture import TransformedMixture
from steps.numerics import Floats

PILOT_SHARE, PILOT_PARTICLES = 0.45, 96  # The first points need only rough likelihoods.
_POINTS_PER_DIMENSION = 550
_FIRST_ROUND_PER_DIMENSION = 10
_GROWTH = 1.08  # Later rounds are longer, so that fitting stays a small part of the cost.
_LIVE_PER_DIMENSION, _LIVE_SHARE = 2.5, 0.015
_MAX_POWER = 0.8  # A proposal should be a little wider than its target.


class AMIS:
    """Draw from `mixture`, and `record` each point's log-density, which may be an estimate.

    Attributes
    ----------
    straightens
        Whether each round fits a new transform too. That follows a curved ridge, but also hugs the
        mode at hand, so set it only once the main one has had time to show.
    effective_size
        How many equally weighted points those of the ended rounds are worth to the fit.
    """

    def __init__(self, first: TransformedMixture) -> None:
        self.mixture, self.straightens = first, False
        self.effective_size = 0.0
        self._scale = first.size + 1
        self._rounds: list[tuple[TransformedMixture, int]] = []
        self._points: list[Floats] = []
        self._log_densities: list[float] = []
        self._log_drawn = np.empty(0)  # For each earlier round's point, summed over the rounds.

    @staticmethod
    def points_needed(size: int) -> int:
        """For a posterior in `size` dimensions."""
        return _POINTS_PER_DIMENSION * (size + 1)

    @property
    def left_in_round(self) -> int:
        """How many more points are wanted from the present mixture."""
        end = _GROWTH * len(self._log_drawn) + _FIRST_ROUND_PER_DIMENSION * self._scale
        return math.ceil(end) - len(self._points)

    @property
    def log_mass(self) -> float:
        """The log of the density's integral, over those of its modes that this run has found."""
        return float(np.logaddexp.reduce(self._log_weights))

    def record(self, point: Floats, log_density: float, rng: Generator) -> None:
        self._points.append(point)
        self._log_densities.append(log_density if math.isfinite(log_density) else -math.inf)
        if not self.left_in_round:
            self.end_round(rng)

    def end_round(self, rng: Generator) -> None:
        """Fit the mixture anew, if there are new points."""
        earlier = len(self._log_drawn)
        if len(self._points) == earlier:
            return
        points = np.array(self._points)
        count, new = len(points) - earlier, points[earlier:]
        by_others = [math.log(n) + mixture.log_density(new) for mixture, n in self._rounds]
        self._log_drawn = np.logaddexp(
            np.append(self._log_drawn, np.logaddexp.reduce([np.full(count, -np.inf), *by_others])),
            math.log(count) + self.mixture.log_density(points),
        )
        self._rounds.append((self.mixture, count))
        self._fit(points, self._log_weights, rng)

    def pool(self, runs: Sequence["AMIS"], rng: Generator) -> None:
        """Fit the mixture to the points of all these runs, and so to the modes of each."""
        points = np.concatenate([run._ended_points for run in runs])
        self._fit(points, np.concatenate([run._log_weights for run in runs]), rng)

    def typical(self, n: int, rng: Generator) -> Floats:
        """Some of the ended rounds' points, drawn by their weights."""
        noisy = self._log_weights + rng.gumbel(size=len(self._log_drawn))
        return self._ended_points[np.argsort(noisy)[-n:]]

    @property
    def _ended_points(self) -> Floats:
        return np.reshape(self._points[: len(self._log_drawn)], (-1, self.mixture.size))

    @property
    def _log_weights(self) -> Floats:
        return self._log_densities[: len(self._log_drawn)] - self._log_drawn

    def _fit(self, points: Floats, log_weights: Floats, rng: Generator) -> None:
        is_possible = np.isfinite(log_weights)
        live = _LIVE_PER_DIMENSION * self._scale + _LIVE_SHARE * is_possible.sum()
        if is_possible.sum() > 2 * live:
            weights = _softened(log_weights[is_possible], live)
            self.effective_size = float(weights.sum() ** 2 / (weights @ weights))
            fit = TransformedMixture.fit if self.straightens else self.mixture.refitted
            self.mixture = fit(points[is_possible], weights, rng)


def _softened(log_weights: Floats, min_size: float) -> Floats:
    """The weights, to a power under 1 at which they are worth `min_size` equal ones."""
    log_weights = _MAX_POWER * (log_weights - log_weights.max())
    while True:
        weights = np.exp(log_weights)
        if weights.sum() ** 2 >= min_size * (weights @ weights):
            return weights
        log_weights *= 0.9
