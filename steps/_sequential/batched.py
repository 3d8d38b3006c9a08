"""Parts of a model's graph, evaluated for a whole population in one call."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.tensor import TensorVariable

# NumPy does the work on whole arrays, so compiling would cost seconds and save nothing.
MODE = "FAST_COMPILE"


def batched(
    inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]
) -> Callable[..., list[Any]]:
    """The function from `inputs` to `outputs`, with a leading dimension on each.

    That dimension has length 1 in an output that depends on no input.
    """
    singles = [variable.type() for variable in inputs]
    memo = dict(zip(inputs, singles, strict=True))
    copies = clone_get_equiv(inputs, outputs, copy_inputs=False, copy_orphans=False, memo=memo)
    graphs = [copies[output] for output in outputs]
    # One member's invalid parameter must give it zero density, and not stop the others.
    graphs = rewrite_graph(graphs, include=("local_check_parameter_to_ninf_switch",))
    stacks = [pt.tensor(dtype=one.dtype, shape=(None, *one.type.shape)) for one in singles]
    if stacks:
        graphs = vectorize_graph(graphs, dict(zip(singles, stacks, strict=True)))
    graphs = [pt.atleast_Nd(new, n=old.ndim + 1) for new, old in zip(graphs, outputs, strict=True)]
    function = pytensor.function(stacks, graphs, mode=MODE, on_unused_input="ignore")

    def evaluate(*arrays: Any) -> list[Any]:
        with np.errstate(all="ignore"):
            return function(*arrays)

    return evaluate
