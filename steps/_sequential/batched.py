"""Parts of a model's graph, evaluated for a whole population in one call.

NumPy does the work on whole arrays, so the graph is run node by node as it stands. Rewriting and
compiling it would take longer than a day's update.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import toposort
from pytensor.scalar import Cast
from pytensor.tensor import TensorVariable


class Batched:
    """The function from `inputs` to `outputs`, with a leading dimension on each.

    That dimension has length 1 in an output that depends on no input.
    """

    def __init__(self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]) -> None:
        singles = [variable.type() for variable in inputs]
        graphs = _without_checks(outputs, dict(zip(inputs, singles, strict=True)))
        self._inputs = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in singles]
        if singles:
            graphs = vectorize_graph(graphs, dict(zip(singles, self._inputs, strict=True)))
        self._outputs = [(new, old.ndim + 1) for new, old in zip(graphs, outputs, strict=True)]

        nodes = list(toposort(graphs))
        variables = [*self._inputs, *graphs, *(v for n in nodes for v in (*n.inputs, *n.outputs))]
        self._cells: dict[Any, list[Any]] = {variable: [None] for variable in variables}
        self._thunks = [self._thunk(node) for node in nodes]

    def __call__(self, *arrays: Any) -> list[Any]:
        for variable, cell in self._cells.items():
            cell[0] = _known_value(variable)
        for variable, array in zip(self._inputs, arrays, strict=True):
            self._cells[variable][0] = np.asarray(array, variable.dtype)
        with np.errstate(all="ignore"):
            for thunk in self._thunks:
                thunk()
        results = [np.array(self._cells[out][0], ndmin=ndim) for out, ndim in self._outputs]
        for cell in self._cells.values():
            cell[0] = None
        return results

    def _thunk(self, node: Apply) -> Any:
        if not isinstance(getattr(node.op, "scalar_op", None), Cast):
            computed = {variable: [True] for variable in (*node.inputs, *node.outputs)}
            return node.op.make_thunk(node, self._cells, computed, [], impl="py")
        source, result = self._cells[node.inputs[0]], self._cells[node.outputs[0]]

        def cast() -> None:  # PyTensor's own goes through Python for each entry.
            result[0] = np.asarray(source[0]).astype(node.outputs[0].dtype)

        return cast


def _known_value(variable: Any) -> Any:
    if isinstance(variable, SharedVariable):
        return variable.get_value(borrow=True)
    return variable.data if isinstance(variable, Constant) else None


def _without_checks(outputs: Sequence[TensorVariable], copies: dict[Any, Any]) -> list[Any]:
    """A copy in which one member's invalid parameter gives it no density, and stops no other."""
    for node in toposort(outputs, blockers=list(copies)):
        inputs = [copies.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, CheckParameterValue):
            value, *conditions = inputs
            for condition in conditions:
                value = pt.switch(condition, value, -np.inf)
            copies[node.outputs[0]] = value
        else:
            copies |= zip(node.outputs, node.clone_with_new_inputs(inputs).outputs, strict=True)
    return [copies.get(output, output) for output in outputs]
