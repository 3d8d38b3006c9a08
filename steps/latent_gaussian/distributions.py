"""A walk with abrupt changes, as two PyMC random variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from scipy.signal import lfilter

from steps.graph.ops import KernelRV, random_variable
from steps.numerics.types import Floats


class RevertingWalkRV(KernelRV):
    name = "reverting_walk"
    dtype = "float64"
    _print_name = ("RevertingWalk", r"\operatorname{RevertingWalk}")

    def draw(self, rng: Generator, sd: Floats, persistence: float) -> Floats:
        return accumulate(rng.normal(0, sd), persistence)


class RevertingWalk(Distribution):
    """x₀ = e₀ and x_t = `persistence` × x_{t−1} + e_t, where the innovation e_t is Normal(0, sd_t).

    `sd` has time as its first axis. With a second axis, each column is a walk of its own.
    """

    rv_type = RevertingWalkRV

    @classmethod
    def rv_op(cls, sd: TensorVariable, persistence: TensorVariable, **keywords: Any) -> Any:
        axes = ",".join("tc"[: sd.ndim])
        op = RevertingWalkRV(signature=f"({axes}),()->({axes})")
        return random_variable(op, sd, persistence, **keywords)

    @classmethod
    def dist(cls, sd: Any, persistence: Any, **keywords: Any) -> TensorVariable:
        inputs = [pt.cast(pt.as_tensor(value), "float64") for value in (sd, persistence)]
        return super().dist(inputs, **keywords)


def accumulate(innovations: Floats, persistence: float) -> Floats:
    """The walk that has these innovations along the first axis."""
    return lfilter([1.0], [1.0, -persistence], innovations, axis=0)


@_logprob.register(RevertingWalkRV)
def _log_walk(op: RevertingWalkRV, values: Sequence[Any], *inputs: Any, **_: Any) -> Any:
    [walk], (_rng, _size, sd, persistence) = values, inputs
    innovations = pt.concatenate([walk[:1], walk[1:] - persistence * walk[:-1]])
    density = -0.5 * pt.square(innovations / sd).sum() - pt.log(sd / (2 * np.pi) ** -0.5).sum()
    return check_parameters(density, sd > 0, msg="sd > 0")


class ChangesRV(RandomVariable):
    name = "changes"
    signature = "()->()"
    dtype = "int8"
    _print_name = ("Bernoulli", r"\operatorname{Bernoulli}")

    def rng_fn(self, rng: Generator, probability: Floats, size: Any) -> np.ndarray:
        return (rng.random(size or probability.shape) < probability).astype(np.int8)

    def __str__(self) -> str:
        return f"steps.{self.name}"


class Changes(Distribution):
    """Bernoulli draws, under a name of their own so that PyMC's binary steps do not claim them."""

    rv_type = ChangesRV

    @classmethod
    def rv_op(cls, probability: TensorVariable, **keywords: Any) -> Any:
        return random_variable(ChangesRV(), probability, **keywords)

    @classmethod
    def dist(cls, probability: Any, **keywords: Any) -> TensorVariable:
        return super().dist([pt.as_tensor(probability)], **keywords)


@_logprob.register(ChangesRV)
def _log_changes(op: ChangesRV, values: Sequence[Any], *inputs: Any, **_: Any) -> Any:
    return pm.Bernoulli.logp(values[0], inputs[-1])


@_support_point.register(RevertingWalkRV)
@_support_point.register(ChangesRV)
def _zeros(
    op: RandomVariable, variable: TensorVariable, _rng: Any, _size: Any, *inputs: Any
) -> Any:
    return pt.zeros(inputs[0].shape, dtype=variable.dtype)
