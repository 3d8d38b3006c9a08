"""A path that the observations allow, found by filtering when PyMC asks where to start."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pymc.distributions.distribution import _support_point
from pytensor.tensor import TensorVariable

from steps.graph.ops import KernelOp, random_variable
from steps.numerics import Floats
from steps.state_space.distributions import StateSpace, StateSpaceRV
from steps.state_space.kernels.dynamics import Dynamics, gather, load
from steps.state_space.kernels.particle_filter import filter_whole_series


class SelfStartingRV(StateSpaceRV):
    """Carries the observations, as the bytes of an array of shape (time, stream)."""

    __props__ = (*StateSpaceRV.__props__, "observations")

    def __init__(self, dynamics: Dynamics, observations: bytes, **props: Any) -> None:
        super().__init__(dynamics, **props)
        self.observations = observations


class SelfStarting(StateSpace):
    """A `StateSpace` that takes `observations=` in place of `start=`."""

    rv_type = SelfStartingRV  # type: ignore[assignment]

    @classmethod
    def rv_op(cls, *inputs: Any, dynamics: Dynamics, **keywords: Any) -> Any:
        op = SelfStartingRV(dynamics, keywords.pop("observations").tobytes())
        return random_variable(op, *inputs, **keywords)


@dataclass(frozen=True)
class _Survivor(KernelOp):
    dynamics: Dynamics
    observations: bytes

    def output_shape(self, _: Any, inputs: TensorVariable) -> tuple[int | None, ...]:
        return inputs.type.shape[0], self.dynamics.n_values

    def evaluate(self, parameters: Floats, inputs: Floats) -> Floats:
        observations = np.frombuffer(self.observations).reshape(len(inputs), -1)
        unused, rng = np.empty((observations.shape[1], 0)), np.random.default_rng(0)
        for size in (100, 1000, 10_000):
            given = gather(self.dynamics, parameters, inputs, observations, unused, size)
            path, _ = filter_whole_series(load(self.dynamics), given, size, rng)
            if len(path) and np.isfinite(path).all():
                return path
        raise ValueError(
            "No simulation from the parameters' starting values can give the observations. Start "
            "elsewhere with `initvals=`, or run `sample_smc2`, which needs no start and names the "
            "first observation that it cannot produce."
        )


@_support_point.register(SelfStartingRV)
def _start(op: SelfStartingRV, path: TensorVariable, *inputs: Any) -> TensorVariable:
    _rng, _size, parameters, known, _ = inputs
    return _Survivor(op.dynamics, op.observations)(parameters, known)
