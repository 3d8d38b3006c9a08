"""Hamiltonian Monte Carlo for one block of a Gibbs sampler, inside linear constraints."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from steps._kernels.billiards import Metric, Walls, leap
from steps._kernels.dynamics import Floats
from steps._methods.proposal import acceptance_chance

Target = Callable[[Floats], tuple[float, Floats]]
"""A position's log-density and its gradient, with no regard for the walls."""

_ACCEPTANCE = 0.8
_MOST_LEAPS = 40
_MOVES_PER_MEASUREMENT = 10
_NUDGE = 1e-6
# A Gaussian target is forgotten after a time of π/2. Going further lands on its far side, which
# helps a Gibbs sampler out of the place where the other blocks hold it.
_DURATION = (1.6, 2.8)


class WalledHamiltonian:
    """Short trajectories under a metric that is the target's mean curvature during tuning.

    The spread of the draws would be the wrong metric: the target is a conditional distribution,
    narrower than the marginal one, and changes from move to move.

    Parameters
    ----------
    least_curvature
        For each coordinate, added to what is measured, so that a flat target has a scale.
    n_local
        How many of the last coordinates interact with the earlier ones only.
    """

    def __init__(self, least_curvature: Floats, n_local: int) -> None:
        self._least = least_curvature
        self._n_shared = len(least_curvature) - n_local
        self._curvature = np.zeros((self._n_shared + 1, len(least_curvature)))
        self._metric = self._factorise()
        self._tilt = np.zeros(len(least_curvature))
        self._log_step = math.log(0.3)
        self._n_tuned = self._n_measured = 0

    def move(
        self, position: Floats, target: Target, walls: Walls, rng: Generator, tune: bool
    ) -> tuple[Floats, float]:
        """The next position, and the chance with which the proposal was accepted."""
        log_density, gradient = target(position)
        is_due = self._n_tuned < 50 or self._n_tuned % _MOVES_PER_MEASUREMENT == 0
        if (tune and is_due) or not self._n_measured:
            self._measure(position, gradient, target)
        if tune and np.isfinite(gradient).all():
            # The mean force is zero but for what the walls hold up.
            self._tilt += (gradient - self._tilt) * 4 / (self._n_tuned + 20)

        duration, longest = rng.uniform(*_DURATION), math.exp(self._log_step)
        # Now and then a much shorter step, for corners where the curvature is far above its mean.
        longest *= 0.2 if rng.random() < 0.02 else 1.0
        n_leaps = min(math.ceil(duration / longest), _MOST_LEAPS)
        step = min(duration / n_leaps, longest)
        proposal, momentum = position.copy(), rng.standard_normal(len(position))
        gain = float(momentum @ momentum) / 2 - log_density
        for kick in [step / 2] + [step] * (n_leaps - 1):
            if not leap(proposal, momentum, gradient, self._tilt, kick, step, self._metric, walls):
                gain = -math.inf
                break
            log_density, gradient = target(proposal)
            if not math.isfinite(log_density):
                break
        leap(proposal, momentum, gradient, self._tilt, step / 2, 0.0, self._metric, walls)
        gain += log_density - float(momentum @ momentum) / 2
        chance = acceptance_chance(gain) if math.isfinite(gain) else 0.0

        if tune:
            self._n_tuned += 1
            self._log_step += (chance - _ACCEPTANCE) / self._n_tuned**0.5
            self._log_step = min(self._log_step, 0.3)
        return proposal if rng.random() < chance else position, chance

    def _measure(self, position: Floats, gradient: Floats, target: Target) -> None:
        """Difference the gradient: along each shared coordinate, then all local ones at once."""
        found = np.empty_like(self._curvature)
        for row in range(len(found)):
            nudged = position.copy()
            nudged[row : row + 1 if row < self._n_shared else None] += _NUDGE
            found[row] = (gradient - target(nudged)[1]) / _NUDGE
        if np.isfinite(found).all():
            self._n_measured += 1
            # Early measurements, from the way in, fade.
            self._curvature += (found - self._curvature) * 4 / (self._n_measured + 3)
            self._metric = self._factorise()

    def _factorise(self) -> Metric:
        n = self._n_shared
        local = np.abs(self._curvature[n, n:]) + self._least[n:]
        lean = self._curvature[:n, n:].T / local[:, None]
        shared = self._curvature[:n, :n] - self._curvature[:n, n:] @ lean + np.diag(self._least[:n])
        units = np.maximum(np.abs(np.diag(shared)), self._least[:n]) ** -0.5
        values, vectors = np.linalg.eigh((shared + shared.T) / 2 * np.outer(units, units))
        root = units[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-6))
        return Metric(np.ascontiguousarray(root), local**-0.5, np.ascontiguousarray(lean))
