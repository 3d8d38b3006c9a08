"""A tuned proposal for a posterior that bends, and whose density is dear to evaluate."""

import numpy as np
from numpy.random import Generator

from steps._kernels.dynamics import Floats
from steps._methods.mixture import Mixture, fit_mixture
from steps._methods.proposal import TunedProposal

_LEAST_POINTS_PER_DIMENSION = 10
_WIDENING = 1.15


class MixtureProposal(TunedProposal):
    """Once the chain has moved enough, two proposals in three come from a mixture fitted to it.

    Rates that trade off against one another leave a curved ridge, which no single ellipse covers.
    """

    def __init__(self, size: int, target_acceptance: float, rng: Generator) -> None:
        super().__init__(size, target_acceptance)
        self._rng = rng
        self._mixture: Mixture | None = None
        self._n_proposed = 0
        self._is_mixed = False

    def propose(self, position: Floats, rng: Generator) -> tuple[Floats, float]:
        self._n_proposed += 1
        self._is_mixed = self._mixture is not None and self._n_proposed % 3 > 0
        if self._mixture is None or not self._is_mixed:
            return super().propose(position, rng)
        candidate = self._mixture.draw(rng)
        here, there = self._mixture.log_density(np.array([position, candidate]))
        return candidate, here - there

    def learn(self, position: Floats, acceptance: float) -> None:
        was_walk, n_fits = self._is_walk, self._next_fit
        self._is_walk &= not self._is_mixed
        super().learn(position, acceptance)
        self._is_walk = was_walk
        if self._next_fit != n_fits:
            self._fit_mixture(np.array(self._visited[len(self._visited) // 4 :]))

    def _fit_mixture(self, positions: Floats) -> None:
        points, counts = np.unique(positions, axis=0, return_counts=True)
        if len(points) >= _LEAST_POINTS_PER_DIMENSION * points.shape[1]:
            # Long stays are mostly luck in the estimate, so they count for less.
            fitted = fit_mixture(points, np.sqrt(counts), self._rng)
            self._mixture = Mixture(fitted.shares, fitted.centres, _WIDENING * fitted.roots)
