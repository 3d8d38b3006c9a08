"""Compiled functions with gradients of their own, as nodes of a PyTensor graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor import TensorVariable

from steps.graph.ops import KernelOp
from steps.numerics.types import Floats


class DifferentiableOp(KernelOp):
    """Subclasses give `evaluate`, and `adjoints` for the inputs that `is_differentiable` allows."""

    def adjoints(self, cotangent: Floats, *inputs: Any) -> Mapping[int, Floats]:
        """The gradient of `sum(cotangent × output)` in each input, by its position.

        That of an input that was broadcast may keep the output's shape.
        """
        raise NotImplementedError

    def is_differentiable(self, position: int) -> bool:
        return True

    def make_node(self, *inputs: Any) -> Apply:
        return super().make_node(*(pt.cast(pt.as_tensor(value), "float64") for value in inputs))

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> list[Any]:
        found = iter(_Adjoints(self)(*cotangents, *inputs, return_list=True))
        return [
            next(found) if self.is_differentiable(i) else grad_not_implemented(self, i, value)
            for i, value in enumerate(inputs)
        ]

    if not hasattr(Op, "pullback"):  # Its name in PyTensor 2.
        L_op = pullback


@dataclass(frozen=True)
class _Adjoints(Op):
    op: DifferentiableOp

    def make_node(self, cotangent: TensorVariable, *inputs: TensorVariable) -> Apply:
        wanted = [value for i, value in enumerate(inputs) if self.op.is_differentiable(i)]
        return Apply(self, [cotangent, *inputs], [value.type() for value in wanted])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        adjoints = self.op.adjoints(*inputs)
        wanted = filter(self.op.is_differentiable, range(len(inputs) - 1))
        for output, i in zip(outputs, wanted, strict=True):
            output[0] = _summed_to(np.asarray(adjoints[i]), np.shape(inputs[1 + i]))

    def __str__(self) -> str:
        return f"{self.op}.adjoints"


def _summed_to(values: Floats, shape: tuple[int, ...]) -> Floats:
    """Undo broadcasting. The result is a copy, as PyTensor may write to it."""
    if values.shape == shape:
        return values.copy()
    values = values.sum(axis=tuple(range(values.ndim - len(shape))))
    return np.array(values.sum(tuple(i for i, n in enumerate(shape) if n == 1), keepdims=True))


class _Broadcasting(DifferentiableOp):
    def output_shape(self, *inputs: Any) -> tuple[int | None, ...]:
        return reduce(pt.add, inputs).type.shape


@dataclass(frozen=True)
class _Sum(_Broadcasting):
    def evaluate(self, *terms: Any) -> Floats:
        return reduce(np.add, terms)

    def adjoints(self, cotangent: Floats, *terms: Any) -> dict[int, Floats]:
        return dict.fromkeys(range(len(terms)), cotangent)


@dataclass(frozen=True)
class _Product(_Broadcasting):
    def evaluate(self, *factors: Any) -> Floats:
        return reduce(np.multiply, factors)

    def adjoints(self, cotangent: Floats, *factors: Any) -> dict[int, Floats]:
        places = range(len(factors))
        return {i: self.evaluate(cotangent, *factors[:i], *factors[i + 1 :]) for i in places}


# Draws are recorded uncompiled, where PyTensor's own sums and products take an entry at a time.
def add(first: TensorVariable, *others: Any) -> TensorVariable:
    return _Sum()(first, *others) if others else first


def multiply(first: TensorVariable, *others: Any) -> TensorVariable:
    return _Product()(first, *others) if others else first
