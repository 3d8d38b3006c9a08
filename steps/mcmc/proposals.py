"""Metropolis-Hastings proposals that learn the posterior's shape while a chain is tuned."""

import math

import numpy as np
from numpy.random import Generator

from steps.mcmc.transformed_mixture import TransformedMixture
from steps.numerics import Floats

_DEGREES_OF_FREEDOM = 6
_FIRST_SPREAD = 0.1
_MIN_POINTS_PER_DIMENSION = 10
_WIDENING = 1.15


class TunedProposal:
    """Alternates a random walk with independent draws from a Student t fitted to the chain.

    Where the fit is good, an independent draw is worth many steps of the walk; where it is not, the
    walk still moves. The fit is renewed as the chain grows, from its later half, so a distant start
    is forgotten. The walk's length is tuned to `target_acceptance`.
    """

    def __init__(self, size: int, target_acceptance: float = 0.3) -> None:
        self._target_acceptance = target_acceptance
        self._centre, self._is_fitted = np.zeros(size), False
        self._root = _FIRST_SPREAD * np.eye(size)
        self._inverse_root = np.linalg.inv(self._root)
        self._log_length = math.log(2.38 / math.sqrt(size))
        self._visited: list[Floats] = []
        self._next_fit = 20 * (size + 1)
        self._n_walks = 0
        self._is_walk = True

    def propose(self, position: Floats, rng: Generator) -> tuple[Floats, float]:
        """A candidate, and the log of the ratio of the reverse proposal's density to its own."""
        self._is_walk = not self._is_fitted or not self._is_walk
        noise = self._root @ rng.standard_normal(len(position))
        if self._is_walk:
            return position + math.exp(self._log_length) * noise, 0.0
        stretch = math.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM))
        candidate = self._centre + stretch * noise
        return candidate, self._log_density(position) - self._log_density(candidate)

    def learn(self, position: Floats, acceptance: float) -> None:
        """Record where the last proposal left the chain, and its acceptance probability."""
        if self._is_walk:
            self._n_walks += 1
            self._log_length += (acceptance - self._target_acceptance) / self._n_walks**0.5
        self._visited.append(position)
        if len(self._visited) >= self._next_fit:
            self._next_fit = math.ceil(1.25 * self._next_fit)
            self._fit(np.array(self._visited[len(self._visited) // 2 :]))

    def _fit(self, positions: Floats) -> None:
        size = positions.shape[1]
        n_moves = np.any(np.diff(positions, axis=0), axis=1).sum()
        if n_moves <= size + 1:
            return
        covariance = np.atleast_2d(np.cov(positions, rowvar=False))
        # Correlations from few moves are mostly noise.
        trust = n_moves / (n_moves + 2 * size)
        root = np.linalg.cholesky(trust * covariance + (1 - trust) * np.diag(np.diag(covariance)))
        # The walk keeps the volume that it was tuned to, and takes only the new shape.
        self._log_length += np.log(np.diag(self._root) / np.diag(root)).mean()
        self._n_walks = min(self._n_walks, 50)
        self._centre, self._root, self._is_fitted = positions.mean(axis=0), root, True
        self._inverse_root = np.linalg.inv(root)

    def _log_density(self, position: Floats) -> float:
        standard = self._inverse_root @ (position - self._centre)
        power = (_DEGREES_OF_FREEDOM + len(position)) / 2
        return -power * math.log1p(standard @ standard / _DEGREES_OF_FREEDOM)


class MixtureProposal(TunedProposal):
    """Once the chain has moved enough, three proposals in four come from a fit to it."""

    def __init__(self, size: int, target_acceptance: float, rng: Generator) -> None:
        super().__init__(size, target_acceptance)
        self._rng = rng
        self._mixture: TransformedMixture | None = None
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
        if len(points) >= _MIN_POINTS_PER_DIMENSION * points.shape[1]:
            # Long stays mostly come from overestimated likelihoods, so they count for less.
            self._mixture = TransformedMixture.fit(points, np.sqrt(counts), self._rng).widened(
                _WIDENING
            )
