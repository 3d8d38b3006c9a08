"""Reversible jumps for `Piecewise` levels that have no `Scorer`.

Every proposal is judged by the model's own log-density, so any likelihood is exact. Each draw:

1. moves each segment's levels by a random walk, whose scale is learned in tuning;
2. proposes births, deaths and shifts, with new levels near the old;
3. with one level, redraws the changes in windows from a table of the likelihood (`LevelTable`).

The last mixes far better than the second. Read `kernels/level_moves.py` first.
"""

import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import LogTransform
from pytensor.tensor import TensorVariable
from scipy.special import logit

from steps.graph.evaluation import PointFunction
from steps.graph.step import Point
from steps.graph.terms import other_terms
from steps.mcmc.correction import Windows
from steps.numerics import Floats
from steps.numerics.metropolis import acceptance_probability
from steps.segmentation.distributions import bounds_of
from steps.segmentation.kernels.level_moves import jump, nudge, redraw
from steps.segmentation.level_table import LevelTable

_TARGET_ACCEPTANCE, _LEARNING_RATE = 0.4, 0.3
# Of the jumps that a compiled chain makes, since these cost far more.
_SHARE_ALONE, _SHARE_BESIDE_A_TABLE = 1 / 4, 1 / 64


class UnscoredSeries:
    """A segmentation, if it is among the `free` variables, and the `levels` on it."""

    def __init__(
        self,
        model: pm.Model,
        changepoint: TensorVariable,
        levels: Sequence[TensorVariable],
        free: Collection[TensorVariable],
        **compile_kwargs: Any,
    ) -> None:
        self.changepoint = changepoint.name if changepoint in free else None
        self.variables = [*[changepoint] * (changepoint in free), *levels]
        self._levels = [level.name for level in levels]
        self._in_logs = np.array([_is_positive(level.owner.inputs[1]) for level in levels])
        probability, self._min_segment = pt.constant(0.5), 1
        if self.changepoint:
            self._min_segment = changepoint.owner.op.min_segment
            probability = changepoint.owner.op.dist_params(changepoint.owner)[0]
        self._read = PointFunction(model, [changepoint, probability], **compile_kwargs)

        # The segmentation's own prior is a power of the odds, and needs no graph.
        terms = [*levels, *other_terms(model, self.variables, self.variables)]
        densities = [density.ravel() for density in model.logp(terms, sum=False)]
        entries = pt.concatenate([pt.cast(density, "float64") for density in densities])
        self._entries = PointFunction(model, [entries], **compile_kwargs)
        self._table = None
        if self.changepoint and len(levels) == 1:
            self._table = LevelTable(self._entries, self.changepoint, *self._levels, *self._in_logs)
        self.start_chain()

    def start_chain(self) -> None:
        self._log_scales, self._windows = np.empty((0, 0)), Windows(1)
        self._usual_segments = 1.0
        if self._table:
            self._table.start_chain()

    def draw(
        self, point: Point, n_jumps: float, rng: Generator, tune: bool
    ) -> tuple[Point, list[bool], int]:
        """The next point, whether each move was accepted, and how many moved the changes."""
        changepoint, probability = self._read(point)
        levels = np.column_stack([point[name] for name in self._levels]).astype(float)
        levels[:, self._in_logs] = np.log(levels[:, self._in_logs])
        log_odds = float(logit(np.clip(probability, 1e-300, 1 - 1e-16)))
        chain = _Chain(partial(self._score, point, log_odds), changepoint.astype(np.int8), levels)
        if not self._log_scales.size:
            self._log_scales, self._windows = np.zeros_like(levels), Windows(len(levels))
        self._move_levels(chain, rng, tune)

        table = self._table.at(point) if self._table else None
        if self.changepoint:
            options = {"log_scales": self._log_scales, "min_segment": self._min_segment, "rng": rng}
            share = _SHARE_BESIDE_A_TABLE if table else _SHARE_ALONE
            for _ in range(math.ceil(share * n_jumps * (self._usual_segments + 3))):
                chain.move(partial(jump, **options), rng)
        if table:
            for low, high in self._windows.cover(rng):
                window = (*table, log_odds, self._min_segment, low, high, rng)
                accepted = chain.move(lambda *state, window=window: redraw(*state, *window), rng)
                if tune:
                    self._windows.learn(low, high, accepted)
        # Only in tuning: a number of moves that followed the state would bias the chain.
        if tune:
            starts = bounds_of(chain.changepoint)[:-1]
            self._usual_segments += 0.05 * (len(starts) - self._usual_segments)
            if self._table:
                self._table.learn(chain.levels[starts, 0])
        return self._placed(point, chain.changepoint, chain.levels), chain.accepted, chain.n_jumps

    def _move_levels(self, chain: "_Chain", rng: Generator, tune: bool) -> None:
        def walk(start: int, stop: int, row: int, _: np.ndarray, levels: Floats) -> float:
            nudge(levels, self._log_scales, start, stop, row, rng)
            return 0.0

        for _ in range(1 if self._table else 3):
            for start, stop in pairwise(bounds_of(chain.changepoint)):
                for row in range(len(self._levels)):
                    accepted = chain.move(partial(walk, start, stop, row), rng)
                    if tune:
                        gap = accepted - _TARGET_ACCEPTANCE
                        self._log_scales[start:stop, row] += _LEARNING_RATE * gap

    def _placed(self, point: Point, changepoint: np.ndarray, levels: Floats) -> Point:
        moved = dict(point)
        for name, is_logged, path in zip(self._levels, self._in_logs, levels.T, strict=True):
            moved[name] = np.exp(path) if is_logged else path.copy()
        if self.changepoint:
            moved[self.changepoint] = changepoint
        return moved

    def _score(
        self, point: Point, log_odds: float, changepoint: np.ndarray, levels: Floats
    ) -> float:
        """The log-density of a state, on the scale that its levels move on."""
        with np.errstate(all="ignore"):
            [entries] = self._entries(self._placed(point, changepoint, levels))
            jacobian = (levels[0] + changepoint[1:] @ levels[1:]) @ self._in_logs
            total = entries.sum() + jacobian + log_odds * np.count_nonzero(changepoint)
        return total if total < math.inf else -math.inf


class _Chain:
    """Metropolis-Hastings over a segmentation and its levels."""

    def __init__(
        self, score: Callable[[np.ndarray, Floats], float], changepoint: np.ndarray, levels: Floats
    ) -> None:
        self.changepoint, self.levels, self._score = changepoint, levels, score
        self._density = score(changepoint, levels)
        self.accepted: list[bool] = []
        self.n_jumps = 0

    def move(self, propose: Callable[[np.ndarray, Floats], float], rng: Generator) -> float:
        """Make a move that `propose` writes into a copy. Returns its probability of acceptance."""
        changepoint, levels = self.changepoint.copy(), self.levels.copy()
        log_ratio = propose(changepoint, levels)
        density = self._score(changepoint, levels) if log_ratio > -math.inf else -math.inf
        probability = acceptance_probability(density - self._density + log_ratio)
        self.accepted.append(rng.random() < probability)
        if self.accepted[-1]:
            self.n_jumps += not np.array_equal(changepoint, self.changepoint)
            self.changepoint, self.levels, self._density = changepoint, levels, density
        return probability


def _is_positive(prior: TensorVariable) -> bool:
    return isinstance(_default_transform(prior.owner.op, prior), LogTransform)
