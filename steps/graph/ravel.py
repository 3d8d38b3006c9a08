"""A model's variables as one real vector, transformed or on their own scales."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable

from steps.graph.step import Point
from steps.graph.terms import dependents, depends_on
from steps.numerics import Floats


class VectorLayout:
    """Lays value variables end to end, with the shapes that they have in `example`.

    A whole number k is spread evenly over (k - ½, k + ½). The vector then has a density, which is
    the model's own at the nearest whole numbers, and a continuous proposal is exact for it.
    """

    def __init__(self, values: Sequence[TensorVariable], example: Mapping[str, Any]) -> None:
        self._entries = []
        self.size = 0
        for value in values:
            shape = np.shape(example[value.name])
            place = slice(self.size, self.size + math.prod(shape))
            self._entries.append((value.name, shape, np.dtype(value.dtype), place))
            self.size = place.stop

    def join(self, point: Mapping[str, Any], rng: Generator, batch: tuple[int, ...] = ()) -> Floats:
        """The vector at `point`, whose entries may have the leading dimensions `batch`."""
        position = np.empty((*batch, self.size))
        for name, _, dtype, place in self._entries:
            position[..., place] = np.reshape(point[name], (*batch, -1))
            if dtype.kind != "f":
                position[..., place] += rng.uniform(-0.5, 0.5, position[..., place].shape)
        return position

    def scales(self, position: Floats) -> Floats:
        """A rough unit for each entry. Whole numbers have no transform to bring them near 1."""
        scales = np.ones(self.size)
        for _, _, dtype, place in self._entries:
            if dtype.kind != "f":
                scales[place] = 5 + np.abs(position[place])
        return scales

    def split(self, position: Floats) -> dict[str, Any]:
        """The point at `position`, which may have leading dimensions."""
        point = {}
        for name, shape, dtype, place in self._entries:
            entry = position[..., place] if dtype.kind == "f" else np.rint(position[..., place])
            point[name] = entry.reshape((*position.shape[:-1], *shape)).astype(dtype)
        return point


def support_of(model: pm.Model, variable: TensorVariable) -> tuple[Floats, Floats] | None:
    """The box that a continuous free variable lives in, or None if its support is anything else."""
    if variable not in set(model.free_RVs) or variable.dtype != "float64":
        return None
    transform = model.rvs_to_transforms[variable]
    ends = [pt.full(variable.type.shape, end) for end in (-np.inf, np.inf)]
    if transform is not None:
        if not isinstance(transform, IntervalTransform | LogOddsTransform | LogTransform):
            return None
        ends = [transform.backward(end, *variable.owner.inputs) for end in ends]
        if depends_on(model, ends, model.basic_RVs):
            return None
    with np.errstate(all="ignore"):
        values = np.array(pytensor.function([], ends, mode="FAST_COMPILE")()).reshape(2, -1)
    return values.min(axis=0), values.max(axis=0)


class OwnScale:
    """The terms of a model that involve `variables`, other than those `without`, with a gradient.

    Variables `in_logs` are represented by their logarithms. A term that has no gradient counts in
    the density all the same, which is all that a Hamiltonian move needs to be exact.
    """

    def __init__(
        self,
        model: pm.Model,
        variables: Sequence[TensorVariable],
        in_logs: Collection[TensorVariable],
        without: Collection[TensorVariable],
        **compile_kwargs: Any,
    ) -> None:
        sizes = [int(np.prod(variable.type.shape)) for variable in variables]
        self.in_logs = np.repeat([variable in set(in_logs) for variable in variables], sizes)
        vector = pt.vector("position", shape=(sum(sizes),))
        values, jacobians = {}, []
        for variable, end, size in zip(variables, np.cumsum(sizes), sizes, strict=True):
            piece = vector[end - size : end] if variable.ndim else vector[end - 1]
            is_logged = variable in set(in_logs)
            values[variable] = pt.exp(piece) if is_logged else piece
            jacobians += [piece.sum()] * is_logged

        terms = dict.fromkeys([*variables, *dependents(model, variables)])
        densities = _densities(model, [t for t in terms if t not in set(without)], values)
        smooth = [density for density in densities if _has_gradient(density, vector)]
        gradient = pt.grad(pt.add(0.0 * vector[0], *smooth, *jacobians), vector)
        outputs = [pt.add(0.0, *densities, *jacobians), gradient]
        used = set(graph_inputs(outputs))
        self._others = [value for value in model.value_vars if value in used]
        # Numba's backend is several times quicker than the C one on so small a graph.
        backend = {} if pytensor.config.mode == "FAST_COMPILE" else {"mode": "NUMBA"}
        self.log_density = model.compile_fn(
            outputs,
            inputs=[vector, *self._others],
            point_fn=False,
            **{"trust_input": True, **backend, **compile_kwargs},
        )
        self._names = [model.rvs_to_values[variable].name for variable in variables]
        entries = [_transformed(model, variable, value) for variable, value in values.items()]
        self._entries = pytensor.function([vector], entries, mode="FAST_COMPILE")

    def others(self, point: Point) -> list[Any]:
        """What `log_density` takes after the vector."""
        return [np.asarray(point[value.name], value.dtype) for value in self._others]

    def entries(self, vector: Floats) -> Point:
        """The variables as a point holds them."""
        return dict(zip(self._names, self._entries(vector), strict=True))


def _densities(
    model: pm.Model, terms: list[TensorVariable], values: dict[TensorVariable, TensorVariable]
) -> list[TensorVariable]:
    stand_ins = {variable: variable.type() for variable in values}
    mappings = {
        "rvs_to_values": {**model.rvs_to_values, **stand_ins},
        "rvs_to_transforms": {**model.rvs_to_transforms, **dict.fromkeys(values)},
    }
    potentials = [term for term in terms if term in set(model.potentials)]
    random = [term for term in terms if term not in set(potentials)]
    densities = transformed_conditional_logp(random, jacobian=False, **mappings)
    densities += replace_rvs_by_values(potentials, **mappings)
    replacements = {stand_ins[variable]: value for variable, value in values.items()}
    return graph_replace([density.sum() for density in densities], replacements, strict=False)


def _has_gradient(density: TensorVariable, vector: TensorVariable) -> bool:
    try:
        pt.grad(density, vector, disconnected_inputs="ignore")
    except (NotImplementedError, NullTypeGradError):
        return False
    return True


def _transformed(model: pm.Model, variable: TensorVariable, value: TensorVariable) -> Any:
    transform = model.rvs_to_transforms[variable]
    return value if transform is None else transform.forward(value, *variable.owner.inputs)
