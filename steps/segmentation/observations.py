"""Observations that are independent from one segment to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import Distribution
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorLike, TensorVariable

from steps.graph.ops import KernelOp, KernelRV, claim_parameters, random_variable
from steps.numerics import Floats, floats
from steps.segmentation.distributions import bounds_of


class Conditions(NamedTuple):
    """What `Segmented` observations depend on: its arguments, as arrays."""

    changepoint: Any  # (time,)
    inputs: Any  # (time, input)
    times: Any  # (observation,)
    levels: Sequence[Any]  # each (time,)
    parameters: Sequence[Any]  # each a number


class Scorer:
    """The likelihood of one segment. Subclass it, with `numba.njit` functions as static methods.

    A segment covers the times `start <= t < stop`. `data` has a column for each time: see
    `lay_out`. `parameters` holds those of `Segmented`, then a centre and a spread of each level's
    prior. Positive levels are on the log scale here.

    Attributes
    ----------
    score
        `(start, stop, data, parameters)` is the segment's log-likelihood with its own unknowns
        integrated out. A model without levels needs nothing else. With levels it is optional, and
        may be rough: it only rejects poor moves before `weigh` is called.
    weigh
        `(start, stop, data, parameters, noise, levels, inverse)` maps `noise`, which is about
        standard normal, one to one onto `levels`, or back if `inverse`. It returns the
        log-likelihood of those levels plus the log of the map's Jacobian. Any map is exact, and one
        that gives roughly the posterior of the levels mixes well.
    prepare
        `(data, parameters)` fills spare rows of `data`, such as running sums, for the other two.
    log_levels
        Whether the levels are positive, and so on the log scale.
    dtype
        That of the observations.
    """

    score: Callable[..., float] | None = None
    weigh: Callable[..., float] | None = None
    prepare: Callable[..., None] | None = None
    log_levels = False
    dtype = "float64"

    def lay_out(self, observed: Floats, inputs: Floats, times: np.ndarray) -> Floats:
        """`data`. By default the observations, NaN where there is none, then each input."""
        data = np.vstack([np.full(len(inputs), np.nan), inputs.T])
        data[0, times] = observed
        return data

    def log_density(self, observed: Floats, given: Conditions) -> float | Floats:
        """The sum of the scores. With levels, override it to give a term for each observation."""
        if self.score is None:
            raise NotImplementedError(f"{type(self).__name__} needs `score` or `log_density`.")
        data = floats(self.lay_out(observed, given.inputs, given.times))
        parameters = floats(given.parameters)
        if self.prepare is not None:
            self.prepare(data, parameters)
        spans = pairwise(bounds_of(given.changepoint))
        return sum(self.score(start, stop, data, parameters) for start, stop in spans)

    def draw(self, given: Conditions, rng: Generator) -> np.ndarray:
        """Simulate the observations. Only predictive sampling needs it."""
        raise NotImplementedError(f"{type(self).__name__} has no `draw` to simulate data with.")


class SegmentedRV(KernelRV):
    __props__: tuple[str, ...] = (*KernelRV.__props__, "scorer", "n_levels")
    name = "segmented"
    _print_name = ("Segmented", r"\operatorname{Segmented}")

    def __init__(self, scorer: Scorer, n_levels: int, **props: Any) -> None:
        super().__init__(**props)
        self.scorer, self.n_levels = scorer, n_levels

    def draw(self, rng: Generator, *inputs: Any) -> np.ndarray:
        return self.scorer.draw(_conditions(inputs, self.n_levels), rng)


class Segmented(Distribution):
    """Observations whose segments a `Scorer` can score one at a time.

    Parameters
    ----------
    scorer
        The model of one segment.
    changepoint
        A `Segmentation` variable, or a fixed vector like one.
    levels
        The segments' own unknowns that are not integrated out, as `Piecewise` variables.
    parameters
        Numbers or scalar variables that all segments share.
    inputs
        An array or a variable of shape (time, input), such as covariates.
    times
        The distinct positions that are observed. All of them by default.
    """

    rv_type = SegmentedRV

    @classmethod
    def rv_op(cls, *inputs: Any, op: SegmentedRV, **keywords: Any) -> TensorVariable:
        return random_variable(op, *inputs, **keywords)

    @classmethod
    def dist(
        cls,
        scorer: Scorer,
        changepoint: TensorLike,
        *,
        levels: Sequence[TensorLike] = (),
        parameters: Sequence[TensorLike] = (),
        inputs: TensorLike | None = None,
        times: TensorLike | None = None,
        **keywords: Any,
    ) -> TensorVariable:
        if (scorer.weigh is None) == bool(levels) or not (levels or scorer.score):
            raise ValueError("A `Scorer` needs `weigh` if there are levels, and `score` if not.")
        changepoint = pt.as_tensor(changepoint)
        n_times = changepoint.type.shape[0] or int(changepoint.shape[0].eval())
        inputs = np.zeros((n_times, 0)) if inputs is None else inputs
        times = np.arange(n_times) if times is None else times
        numbers = [pt.cast(pt.as_tensor(x), "float64") for x in (inputs, *levels, *parameters)]
        claim_parameters([numbers[0], *numbers[1 + len(levels) :]])
        signature = "(t),(t,c),(n)" + ",(t)" * len(levels) + ",()" * len(parameters) + "->(n)"
        op = SegmentedRV(scorer, len(levels), signature=signature, dtype=scorer.dtype)
        arguments = [changepoint, numbers[0], pt.cast(times, "int64"), *numbers[1:]]
        return super().dist(arguments, op=op, **keywords)


def conditions_of(observations: TensorVariable) -> Conditions:
    """The symbolic arguments of a `Segmented` variable."""
    op = observations.owner.op
    return _conditions(op.dist_params(observations.owner), op.n_levels)


def _conditions(arguments: Sequence[Any], n_levels: int) -> Conditions:
    changepoint, inputs, times, *numbers = arguments
    return Conditions(changepoint, inputs, times, numbers[:n_levels], numbers[n_levels:])


@dataclass(frozen=True)
class _SegmentedDensity(KernelOp):
    scorer: Scorer
    n_levels: int

    def output_shape(self, observed: TensorVariable, *_: Any) -> tuple[int | None, ...]:
        return observed.type.shape if self.n_levels else ()

    def evaluate(self, observed: Floats, *arguments: Any) -> Any:
        return self.scorer.log_density(observed, _conditions(arguments, self.n_levels))


@_logprob.register(SegmentedRV)
def _log_observations(op: SegmentedRV, values: Sequence[Any], *inputs: Any, **_: Any) -> Any:
    _rng, _size, *arguments = inputs
    return _SegmentedDensity(op.scorer, op.n_levels)(values[0], *arguments)
