"""Where along a path a chain moves slowly, learned while it is tuned.

A path is usually hard in a few short stretches, such as around two jumps in quick succession. The
slowest time decides when a chain has converged, so more effort pays there and nowhere else. There
are two signs of such a time: sweeps seldom renew its values, or they renew them without going far.
"""

import numpy as np
from numpy.random import Generator

from steps.numerics import Floats

# Waits, in draws, that need no help: for a renewal, and for a value to cross its own spread.
_EASY_RENEWAL, _EASY_CROSSING = 1.25, 1.6
_MAX_WAIT = 10.0


class AdaptiveBlocks:
    """Draws windows of `length` to twice as many times, by how long their values wait to move."""

    def __init__(self, path: Floats, length: int) -> None:
        self._length, self._n_draws = length, 0
        self._renewal_rates = np.ones(len(path))
        self._means, self._variances, self._square_moves = path.copy(), 0 * path, 0 * path
        self._needs = np.zeros(len(path))

    def learn(self, before: Floats, swept: Floats, after: Floats) -> None:
        """Record the path before a draw, after its sweeps, and after all of its moves."""
        self._n_draws += 1
        weight = 3 / (self._n_draws + 3)  # Soon forgets a distant start.
        self._renewal_rates += weight * ((swept != before).any(axis=1) - self._renewal_rates)
        self._means += weight * (after - self._means)
        self._variances += weight * ((after - self._means) ** 2 - self._variances)
        self._square_moves += weight * ((after - before) ** 2 - self._square_moves)
        renewal = 1 / self._renewal_rates.clip(1 / _MAX_WAIT)
        crossing = (2 * self._variances / (self._square_moves + 1e-300)).max(axis=1)
        needs = 0.3 * (renewal - _EASY_RENEWAL).clip(0)
        self._needs = (needs + (crossing - _EASY_CROSSING).clip(0, _MAX_WAIT)).cumsum()

    def windows(self, limit: int, rng: Generator) -> list[tuple[int, int]]:
        """The start and stop of each. An easy path gets fewer than `limit`, or none."""
        total, n_times = self._needs[-1], len(self._needs)
        uniforms = rng.random(limit) * max(total, limit)
        centres = np.searchsorted(self._needs, uniforms[uniforms < total], side="right")
        lengths = rng.integers(self._length, 2 * self._length, len(centres))
        firsts = (centres - lengths // 2).clip(0, (n_times - lengths).clip(0))
        stops = (firsts + lengths).clip(max=n_times)
        return list(zip(firsts.tolist(), stops.tolist(), strict=True))
