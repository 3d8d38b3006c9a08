"""Where along a path the conditional filter seldom moves, learned while a chain is tuned.

A path is usually hard in a few short stretches, such as around two jumps in quick succession. The
slowest time decides when a chain has converged, so more effort pays there and nowhere else.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

_MEMORY_IN_SWEEPS = 200
_EASY_WAIT = 1.25  # A time that is renewed once in this many sweeps needs no help.


class StickingPoints:
    """Draws windows of `length` times, by how long their values wait to be renewed."""

    def __init__(self, n_times: int, length: int) -> None:
        self._length = length
        self._update_rates = np.ones(n_times)
        self._n_sweeps = 0
        self._needs = np.zeros(n_times)

    def learn(self, is_updated: NDArray[np.bool_]) -> None:
        """Take note of which times a sweep of the whole path renewed."""
        self._n_sweeps += 1
        weight = 1 / min(self._n_sweeps + 1, _MEMORY_IN_SWEEPS)
        self._update_rates += weight * (is_updated - self._update_rates)
        waits = 1 / self._update_rates.clip(0.1)
        self._needs = ((waits - _EASY_WAIT).clip(0) ** 1.5).cumsum()

    def windows(self, most: int, rng: Generator) -> list[tuple[int, int]]:
        """The first and the stopping time of each. An easy path gets fewer than `most`, or none."""
        total, n_times = self._needs[-1], len(self._needs)
        lots = rng.random(most) * max(total, most)
        centres = np.searchsorted(self._needs, lots[lots < total], side="right")
        centres += rng.integers(-2, 3, len(centres))  # Values at a window's edge barely move.
        firsts = (centres - self._length // 2).clip(0, max(n_times - self._length, 0))
        return [(int(first), int(min(first + self._length, n_times))) for first in firsts]
