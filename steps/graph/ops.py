"""Compiled kernels, their parameters and their random variables as nodes of a PyTensor graph."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.traversal import walk
from pytensor.tensor import TensorLike, TensorVariable
from pytensor.tensor.random.op import RandomVariable

# PyTensor's Numba backend warns when it calls a node through Python. Ours are compiled already.
warnings.filterwarnings("ignore", message="Numba will use object mode to run steps[._]")


class KernelOp(Op):
    """An operation with one float output and no gradient. Subclasses give `evaluate`.

    Our step methods call `evaluate` directly, which keeps these nodes out of what PyTensor compiles
    and so lets it cache the rest.
    """

    def evaluate(self, *inputs: Any) -> Any:
        """The output, from the inputs as arrays."""
        raise NotImplementedError

    def output_shape(self, *inputs: Any) -> tuple[int | None, ...]:
        """The output's static shape, from the symbolic inputs. A scalar unless overridden."""
        return ()

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value) for value in inputs]
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=self.output_shape(*tensors))])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.asarray(self.evaluate(*inputs), dtype=np.float64)

    def __str__(self) -> str:
        return f"steps.{type(self).__name__}"


class KernelRV(RandomVariable):
    """A random variable that a kernel draws, one member of a batch at a time."""

    draw: Callable[..., np.ndarray]  # (rng, *inputs), with no batch dimensions.

    def __init_subclass__(cls) -> None:
        # PyTensor replaces it in a class with `__props__`, and the filter above goes by this name.
        cls.__str__ = KernelRV.__str__  # type: ignore[method-assign]

    def rng_fn(self, rng: Generator, *arguments: Any) -> np.ndarray:
        *inputs, size = arguments
        draw = np.vectorize(
            lambda _, *core: self.draw(rng, *core), [self.dtype], signature=f"(),{self.signature}"
        )
        return draw(np.empty(size or ()), *inputs)

    def __str__(self) -> str:
        return f"steps.{self.name}"


def as_vector(parameters: Sequence[TensorLike]) -> TensorVariable:
    """Numbers, arrays and variables, laid end to end."""
    if not isinstance(parameters, list | tuple):
        parameters = [parameters]
    pieces = [pt.cast(pt.as_tensor(value), "float64").ravel() for value in parameters]
    return pt.concatenate(pieces) if pieces else pt.constant(np.zeros(0))


def claim_parameters(inputs: Iterable[TensorVariable], marginal: bool = False) -> None:
    """Mark the random variables behind a kernel's inputs, which have no gradient for NUTS.

    PyMC shows a step method one variable at a time, and not what depends on it. With `marginal`,
    they are to be moved with the path integrated out.
    """

    def is_random(variable: Any) -> bool:
        return variable.owner is not None and isinstance(variable.owner.op, MeasurableOp)

    def parents(variable: Any) -> list[Any]:
        return [] if variable.owner is None or is_random(variable) else variable.owner.inputs

    for variable in filter(is_random, walk(inputs, parents)):
        variable.tag.feeds_kernel = True
        variable.tag.is_marginal = marginal or is_marginal(variable)


def is_claimed(variable: TensorVariable) -> bool:
    """Whether `claim_parameters` marked this random variable."""
    return getattr(variable.tag, "feeds_kernel", False)


def is_marginal(variable: TensorVariable) -> bool:
    """Whether `claim_parameters` marked this random variable as `marginal`."""
    return getattr(variable.tag, "is_marginal", False)


def random_variable(
    op: RandomVariable, *inputs: Any, size: Any = None, rng: Any = None, name: str | None = None
) -> TensorVariable:
    """The variable that `op` draws from these inputs."""
    rng = pytensor.shared(np.random.default_rng()) if rng is None else rng
    variable = op.make_node(rng, size, *inputs).default_output()
    variable.name = name
    return variable
