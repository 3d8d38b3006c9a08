"""A tuned proposal for a posterior that bends, and whose density is dear to evaluate."""

import numpy as np
from numpy.random import Generator

from steps._kernels.dynamics import Floats
from steps._methods.proposal import TunedProposal
from steps._methods.warped_mixture import WarpedMixture

_LEAST_POINTS_PER_DIMENSION = 10
_WIDENING = 1.15


class MixtureProposal(TunedProposal):
    """Once the chain has moved enough, three proposals in four come from a fit to it."""

    def __init__(self, size: int, target_acceptance: float, rng: Generator) -> None:
        super().__init__(size, target_acceptance)
        self._rng = rng
        self._mixture: WarpedMixture | None = None
        self._n_proposed = 0
        self._is_mixed = False

    def propose(self, position: Floats, rng: Generator) -> tuple[Floats, float]:
        self._n_proposed += 1
        self._is_mixed = self._mixture is not None and self._n_proposed % 4 > 0
        if self._mixture is None or not self._is_mixed:
            return super().propose(position, rng)
        [candidate] = self._mixture.draw(1, rng)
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
            self._mixture = WarpedMixture.fit(points, np.sqrt(counts), self._rng).widened(_WIDENING)
