"""A Metropolis correction, for the terms on a latent path that its kernel does not see.

A kernel is written for its model's own posterior, π(x). A user's likelihood or potential makes the
target π(x) h(x). If the kernel's move is reversible for π, it can serve as a proposal, and all of
the Metropolis-Hastings ratio cancels but h(x') / h(x).

A move that merely leaves π invariant will not do: a sweep in a fixed order is not reversible. And a
whole new path is seldom accepted if h says much, so the path is redrawn one window at a time, with
lengths that are learned in tuning.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.tensor import TensorVariable

from steps.graph.evaluation import LogDensity
from steps.graph.step import Point
from steps.graph.terms import other_terms
from steps.numerics.metropolis import acceptance_probability

Redraw = Callable[[np.ndarray, int, int], np.ndarray]
"""`(path, first, stop)` gives a copy that is new from `first` to before `stop`, reversibly."""

_TARGET_ACCEPTANCE, _LEARNING_RATE = 0.4, 0.3


class MetropolisCorrection:
    """Accepts or rejects moves of `paths` for whatever depends on them, but for the `known` terms.

    Attributes
    ----------
    terms
        Those that it accounts for. With none it is false, and the kernel needs no correction.
    """

    def __init__(
        self,
        model: pm.Model,
        paths: Sequence[TensorVariable],
        known: Collection[TensorVariable],
        **compile_kwargs: Any,
    ) -> None:
        self.terms = other_terms(model, paths, [*paths, *known])
        if self.terms:
            self._terms = LogDensity(model, paths, [*paths, *known], **compile_kwargs)
        self.start_chain()

    def __bool__(self) -> bool:
        return bool(self.terms)

    def start_chain(self) -> None:
        """Forget the windows' lengths."""
        self._windows: dict[Hashable, Windows] = {}
        self._probabilities: list[float] = []

    def log_density(self, point: Point) -> float:
        """log h at `point`."""
        return sum(self._terms(point)) if self.terms else 0.0

    def move(self, point: Point, name: str, proposal: np.ndarray, rng: Generator) -> Point:
        """The point after one reversible move of its entry `name` to `proposal`."""
        return self._judge(point, self.log_density(point), name, proposal, rng)[0]

    def sweep(
        self,
        point: Point,
        name: str,
        redraw: Redraw,
        rng: Generator,
        *,
        tune: bool,
        longest: int | None = None,
        part: Hashable = None,
    ) -> Point:
        """The point after a move in each of some windows that cover its entry `name`.

        Give each kind of move of one path its own `part`, under which its windows are learned.
        """
        if (name, part) not in self._windows:
            self._windows[name, part] = Windows(len(point[name]), longest)
        windows, density = self._windows[name, part], self.log_density(point)
        for first, stop in windows.cover(rng):
            proposal = redraw(point[name], first, stop)
            point, density, probability = self._judge(point, density, name, proposal, rng)
            if tune:
                windows.learn(first, stop, probability)
        return point

    def statistics(self) -> dict[str, float]:
        """The acceptance rate since the last call, among proposals that changed something."""
        probabilities, self._probabilities = self._probabilities, []
        return {"term_acceptance": float(np.mean(probabilities or 1.0))} if self.terms else {}

    def _judge(
        self, point: Point, density: float, name: str, proposal: np.ndarray, rng: Generator
    ) -> tuple[Point, float, float]:
        if np.array_equal(proposal, point[name]):
            return point, density, 1.0
        moved = {**point, name: proposal}
        moved_density = self.log_density(moved)
        self._probabilities.append(probability := acceptance_probability(moved_density - density))
        if rng.random() < probability:
            return moved, moved_density, probability
        return point, density, probability


class Windows:
    """Cuts a series into windows, which are short only where long ones were rejected in tuning."""

    def __init__(self, n_times: int, longest: int | None = None) -> None:
        # Twice the series, so that where nothing is rejected one window usually covers it.
        self._ceiling = math.log(longest or 2 * n_times)
        self._log_lengths = np.full(n_times, self._ceiling)

    def cover(self, rng: Generator) -> Iterator[tuple[int, int]]:
        """The start and stop of each. The cuts are random, so that none pins the path."""
        # Each time takes up one over its length of a window, so none runs on into a hard stretch.
        filled, first = np.exp(-self._log_lengths).cumsum(), 0
        while first < len(filled):
            room = filled[first - 1] + rng.uniform(0.5, 1.0) if first else rng.random()
            stop = max(int(np.searchsorted(filled, room)), first + 1)
            yield first, stop
            first = stop

    def learn(self, first: int, stop: int, probability: float) -> None:
        """Lengthen the windows at these times, or shorten them."""
        lengths = self._log_lengths[first:stop]
        lengths += _LEARNING_RATE * (probability - _TARGET_ACCEPTANCE)
        lengths.clip(0.0, self._ceiling, out=lengths)
