"""Where a series changes, and unknowns that are constant between the changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import (
    Distribution,
    SymbolicRandomVariable,
    _support_point,
    support_point,
)
from pymc.distributions.shape_utils import _change_dist_size, change_dist_size
from pymc.logprob.abstract import _logprob
from pymc.util import check_dist_not_registered
from pytensor.tensor import TensorLike, TensorVariable
from scipy.special import logit

from steps.graph.ops import KernelOp, KernelRV, claim_parameters, random_variable
from steps.segmentation.kernels.prior import draw_segmentation, log_prior, log_segmentation_counts


class SegmentationRV(KernelRV):
    __props__: tuple[str, ...] = (*KernelRV.__props__, "min_segment")
    name = "segmentation"
    signature = "(),(t)->(t)"
    dtype = "int8"
    _print_name = ("Segmentation", r"\operatorname{Segmentation}")

    def __init__(self, min_segment: int, **props: Any) -> None:
        super().__init__(**props)
        self.min_segment = min_segment

    def draw(self, rng: Generator, probability: float, start: np.ndarray) -> np.ndarray:
        return draw_segmentation(probability, len(start), self.min_segment, rng)


class Segmentation(Distribution):
    """A vector that is 1 at the first time of each segment but the first, and 0 elsewhere.

    Its entries are independent Bernoulli draws, given that no segment is too short. `pm.sample`
    draws it by `ReversibleJump`, whose docstring has an example.

    Parameters
    ----------
    change_probability
        The probability of a change at each time.
    n_times
        The length of the series.
    min_segment
        The length of the shortest segment allowed.
    """

    rv_type = SegmentationRV

    @classmethod
    def rv_op(cls, *inputs: Any, min_segment: int, **keywords: Any) -> TensorVariable:
        return random_variable(SegmentationRV(min_segment), *inputs, **keywords)

    @classmethod
    def dist(
        cls, change_probability: TensorLike, *, n_times: int, min_segment: int = 1, **keywords: Any
    ) -> TensorVariable:
        if not 1 <= min_segment <= n_times:
            raise ValueError(f"`min_segment` must be from 1 to {n_times}, not {min_segment}.")
        probability = pt.cast(pt.as_tensor(change_probability), "float64")
        if probability.ndim != 0:
            raise ValueError("`change_probability` must be one number for all times.")
        claim_parameters([probability])
        start = pt.constant(np.zeros(n_times, dtype=np.int8))
        return super().dist([probability, start], min_segment=int(min_segment), **keywords)


class PiecewiseRV(SymbolicRandomVariable):
    inline_logprob = False
    extended_signature = "(t),(t)->(t)"
    _print_name = ("Piecewise", r"\operatorname{Piecewise}")

    @classmethod
    def rv_op(
        cls, changepoint: TensorVariable, draws: TensorVariable, *, size: Any = None
    ) -> TensorVariable:
        if size is not None and pt.get_vector_length(pt.as_tensor(size, ndim=1)) > 0:
            raise NotImplementedError("A `Piecewise` variable is a single series.")
        starts, levels = changepoint.type(), draws.type()
        path = pt.specify_shape(levels[pt.cumsum(starts.astype("int64"))], starts.type.shape)
        return cls(inputs=[starts, levels], outputs=[path])(changepoint, draws)


class Piecewise(Distribution):
    """A path with one independent draw from `level` in each segment, repeated at all its times.

    Parameters
    ----------
    changepoint
        A `Segmentation` variable, or a fixed vector like one.
    level
        A scalar continuous distribution, such as `pm.Gamma.dist(1, 1)`.
    """

    rv_type = PiecewiseRV
    rv_op = PiecewiseRV.rv_op

    @classmethod
    def dist(
        cls, changepoint: TensorLike, level: TensorVariable, **keywords: Any
    ) -> TensorVariable:
        if not isinstance(level, TensorVariable) or level.ndim != 0 or "float" not in level.dtype:
            raise ValueError("`level` must be a scalar continuous distribution, `pm.X.dist(...)`.")
        check_dist_not_registered(level)
        changepoint = pt.as_tensor(changepoint)
        draws = change_dist_size(level, changepoint.type.shape[0] or changepoint.shape[0])
        return super().dist([changepoint, draws], **keywords)


def bounds_of(changepoint: np.ndarray) -> np.ndarray:
    """Zero, the start of each later segment, and the length."""
    return np.concatenate([[0], changepoint[1:].nonzero()[0] + 1, [len(changepoint)]])


@dataclass(frozen=True)
class _SegmentationDensity(KernelOp):
    min_segment: int

    def evaluate(self, changepoint: np.ndarray, probability: np.ndarray) -> float:
        lengths = np.diff(bounds_of(changepoint))
        is_binary = changepoint[0] == 0 and ((changepoint == 0) | (changepoint == 1)).all()
        if not (is_binary and lengths.min() >= self.min_segment and 0 <= probability < 1):
            return -np.inf
        if probability == 0:
            return 0.0 if len(lengths) == 1 else -np.inf
        log_counts = log_segmentation_counts(len(changepoint), self.min_segment)
        return log_prior(len(lengths) - 1, float(logit(probability)), log_counts)


@_logprob.register(SegmentationRV)
def _log_segmentation(op: SegmentationRV, values: Sequence[Any], *inputs: Any, **_: Any) -> Any:
    _rng, _size, probability, _start = inputs
    return _SegmentationDensity(op.min_segment)(values[0], probability)


@_support_point.register(SegmentationRV)
def _no_change(op: SegmentationRV, changepoint: TensorVariable, *inputs: Any) -> TensorVariable:
    return inputs[-1]


@_logprob.register(PiecewiseRV)
def _log_levels(op: PiecewiseRV, values: Sequence[Any], starts: Any, draws: Any, **_: Any) -> Any:
    [path] = values
    density = pm.logp(draws, path, warn_rvs=False)
    repeated = pt.switch(pt.eq(path[1:], path[:-1]), 0.0, -np.inf)
    return density[0] + pt.switch(starts[1:], density[1:], repeated).sum()


@_support_point.register(PiecewiseRV)
def _one_level(op: PiecewiseRV, path: TensorVariable, starts: Any, draws: Any) -> TensorVariable:
    return support_point(draws)


@_change_dist_size.register(PiecewiseRV)
def _resize(op: PiecewiseRV, path: TensorVariable, new_size: Any, expand: bool = False) -> Any:
    return PiecewiseRV.rv_op(*path.owner.inputs, size=new_size)
