"""The epidemic's steps as nodes of the graph: R_t, infections, expected reports and their totals.

A path has time as its first axis, and a second for areas if there are any.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epimodels.models.rt.data.setup import Reports, Setup
from epimodels.models.rt.kernels import epidemic
from steps.graph import DifferentiableOp
from steps.numerics import Floats, floats


def _columns(path: Floats) -> Floats:
    return floats(path.reshape(len(path), -1))


class _PathOp(DifferentiableOp):
    """An operation whose output has the shape of its first input, and whose last is a pmf."""

    n_differentiable: int

    def output_shape(self, path: Any, *_: Any) -> tuple[int | None, ...]:
        return path.type.shape

    def is_differentiable(self, position: int) -> bool:
        return position < self.n_differentiable


@dataclass(frozen=True, eq=False)
class Reproduction(_PathOp):
    """R_t, from (walk, offset, history, feedback, persistence, level, generation).

    Feedback and depletion depend on the infections so far, so this runs the epidemic itself.
    """

    setup: Setup
    n_differentiable = 6

    def _run(self, walk: Any, offset: Any, history: Any, *others: Any) -> tuple[Floats, Any]:
        feedback, persistence, level, generation = others
        baseline, generation = _columns(np.exp(walk + offset)), floats(generation)
        rest = self.setup.population, float(feedback), float(persistence), floats(level).reshape(-1)
        paths = epidemic.run_epidemic(
            baseline, _columns(history), generation, self.setup.imports, *rest
        )
        return paths, (len(history), generation, *rest)

    def evaluate(self, walk: Any, *others: Any) -> Floats:
        return self._run(walk, *others)[0][epidemic.RT].reshape(walk.shape)

    def adjoints(self, cotangent: Floats, *inputs: Any) -> dict[int, Any]:
        (paths, rest), of_rt = self._run(*inputs), _columns(cotangent)
        found = epidemic.epidemic_adjoints(of_rt, np.zeros_like(of_rt), paths, *rest)
        walk, offset, history, _, _, level, _ = inputs
        of_walk = found[0].reshape(walk.shape) * np.exp(walk + offset)
        of_rest = found[1].reshape(history.shape), *found[2:4], found[4].reshape(level.shape)
        return dict(enumerate([of_walk, of_walk, *of_rest]))


@dataclass(frozen=True, eq=False)
class Renewal(_PathOp):
    """Infections, from (Rt, history, generation)."""

    setup: Setup
    n_differentiable = 2

    def output_shape(self, *_: Any) -> tuple[int, ...]:
        return self.setup.shape

    def _run(self, rt: Any, history: Any, generation: Any) -> tuple[Floats, Any]:
        generation, ones = floats(generation), np.ones(self.setup.n_areas)
        rest = np.inf * ones, 0.0, 0.0, ones  # R_t has feedback and depletion in it already.
        paths = epidemic.run_epidemic(
            _columns(rt), _columns(history), generation, self.setup.imports, *rest
        )
        return paths, (len(history), generation, *rest)

    def evaluate(self, rt: Any, *others: Any) -> Floats:
        return self._run(rt, *others)[0][epidemic.INFECTIONS].reshape(rt.shape)

    def adjoints(self, cotangent: Floats, *inputs: Any) -> dict[int, Any]:
        (paths, rest), of_infections = self._run(*inputs), _columns(cotangent)
        found = epidemic.epidemic_adjoints(
            np.zeros_like(of_infections), of_infections, paths, *rest
        )
        return {i: found[i].reshape(inputs[i].shape) for i in (0, 1)}


@dataclass(frozen=True)
class GrowthRate(_PathOp):
    """The daily growth at which infections would settle, from (Rt, generation)."""

    n_differentiable = 1

    def evaluate(self, rt: Any, generation: Any) -> Floats:
        return epidemic.growth_rates(floats(rt).ravel(), floats(generation))[0].reshape(rt.shape)

    def adjoints(self, cotangent: Floats, *inputs: Any) -> dict[int, Any]:
        rt, generation = map(floats, inputs)
        return {
            0: cotangent * epidemic.growth_rates(rt.ravel(), generation)[1].reshape(rt.shape) / rt
        }


@dataclass(frozen=True)
class ExpectedReports(_PathOp):
    """Delayed infections × rate × exp(noise), from (infections, history, rate, noise, delay)."""

    n_differentiable = 4

    def evaluate(self, infections: Any, history: Any, rate: Any, noise: Any, delay: Any) -> Floats:
        return (
            delayed(np.concatenate([history, infections]), delay)[-len(infections) :]
            * rate
            * np.exp(noise)
        )

    def adjoints(self, cotangent: Floats, *inputs: Any) -> dict[int, Any]:
        infections, history, rate, noise, delay = inputs
        of_rate = cotangent * self.evaluate(infections, history, 1.0, noise, delay)
        before, after = (np.zeros((n, *history.shape[1:])) for n in (len(history), len(delay) - 1))
        of_delayed = np.concatenate([before, cotangent * rate * np.exp(noise), after])
        of_all = delayed(of_delayed, delay[::-1])
        return {0: of_all[len(history) :], 1: of_all[: len(history)], 2: of_rate, 3: of_rate * rate}


def delayed(series: Floats, pmf: Floats) -> Floats:
    """The convolution along the first axis, on the days that have all of the pmf behind them."""
    if series.ndim == 1:
        return np.convolve(series, pmf, "valid")
    return np.einsum("...k,k", sliding_window_view(series, len(pmf), axis=0), pmf[::-1])


@dataclass(frozen=True, eq=False)
class Totals(DifferentiableOp):
    """Each report's mean: the sum over its days of (expected reports × completeness)."""

    reports: Reports

    def output_shape(self, *_: Any) -> tuple[int]:
        return (len(self.reports.ends),)

    def evaluate(self, expected: Any, completeness: Any) -> Floats:
        days, areas, owners = self.reports.days_covered
        return floats(np.bincount(owners, _columns(expected * completeness)[days, areas]))

    def adjoints(self, cotangent: Floats, *inputs: Any) -> dict[int, Any]:
        (expected, completeness), (days, areas, owners) = inputs, self.reports.days_covered
        by_day = np.zeros(expected.shape)
        by_day.reshape(len(expected), -1)[days, areas] = cotangent[owners]
        return {0: by_day * completeness, 1: by_day * expected}
