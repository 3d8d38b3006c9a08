"""Find a posterior's shape, modes included, by importance sampling that starts from the prior.

Points are drawn in rounds, each from a mixture that was fitted to all the earlier points. These are
weighted as draws from all the rounds' mixtures together (Cornuet, Marin, Mira and Robert 2012). The
weights are raised to a power that keeps enough of them alive, so the mixture closes in by degrees
and does not commit to the first good point. Unlike a Markov chain, this learns from every point,
and it is not trapped by a likelihood estimate that came out too high.
"""

import math

import numpy as np
from numpy.random import Generator

from steps._kernels.dynamics import Floats
from steps._methods.mixture import Mixture, fit_mixture

_ROUND_PER_DIMENSION = 30
_LIVE_SHARE = 0.2  # Of the remembered points.
_ROUNDS, _ROUNDS_REMEMBERED = 11, 10


class Survey:
    """Draw from `mixture`, and `record` each point's log-density, which may be an estimate."""

    def __init__(self, first: Mixture) -> None:
        self.mixture = first
        self._round_size = _ROUND_PER_DIMENSION * (first.centres.shape[1] + 1)
        self._mixtures: list[Mixture] = []
        self._points: list[Floats] = []
        self._log_densities: list[float] = []

    @staticmethod
    def points_needed(size: int) -> int:
        """For a posterior in `size` dimensions."""
        return _ROUNDS * _ROUND_PER_DIMENSION * (size + 1)

    def record(self, point: Floats, log_density: float, rng: Generator) -> None:
        self._points.append(point)
        self._log_densities.append(log_density if math.isfinite(log_density) else -math.inf)
        if len(self._points) % self._round_size == 0:
            self._end_round(rng)

    def _end_round(self, rng: Generator) -> None:
        self._mixtures = [*self._mixtures, self.mixture][-_ROUNDS_REMEMBERED:]
        remembered = len(self._mixtures) * self._round_size
        del self._points[:-remembered], self._log_densities[:-remembered]
        is_possible = np.isfinite(self._log_densities)
        points = np.array(self._points)[is_possible]
        if len(points) < 2 * (points.shape[1] + 1) / _LIVE_SHARE:
            return
        drawn = np.logaddexp.reduce([mixture.log_density(points) for mixture in self._mixtures])
        log_weights = np.array(self._log_densities)[is_possible] - drawn
        self.mixture = fit_mixture(points, _softened(log_weights, _LIVE_SHARE * len(points)), rng)


def _softened(log_weights: Floats, least_size: float) -> Floats:
    """The weights, to a power of at most 1 at which they are worth `least_size` equal ones."""
    log_weights = log_weights - log_weights.max()
    while True:
        weights = np.exp(log_weights)
        if weights.sum() ** 2 >= least_size * (weights @ weights):
            return weights
        log_weights *= 0.9
