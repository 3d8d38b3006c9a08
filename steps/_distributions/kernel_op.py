"""A compiled kernel as a node of a PyTensor graph."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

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
