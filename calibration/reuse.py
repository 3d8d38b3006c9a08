"""Compile a graph once, though every replicate builds it again.

The data enter only our kernels, so the rest of a model is the same graph in each replicate. Even
with PyTensor's disk cache filled, rewriting it would cost more than the sampling does.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import pytensor
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable, equal_computations
from pytensor.graph.traversal import graph_inputs

_REMEMBERED = 40


@contextmanager
def reusing_functions() -> Iterator[None]:
    """Within the block, `pytensor.function` gives an earlier function for an equal graph."""
    compile_anew = pytensor.function
    known: deque[tuple[Any, list[Variable], list[Variable], Any]] = deque(maxlen=_REMEMBERED)

    def function(inputs: Any, outputs: Any = None, **options: Any) -> Any:
        graph = list(outputs) if isinstance(outputs, list | tuple) else [outputs]
        if not _is_pure(inputs, graph, options):
            return compile_anew(inputs, outputs, **options)
        key = (
            [(variable.name, variable.type) for variable in inputs],
            (type(outputs), len(graph)),
            {name: repr(value) for name, value in options.items() if name != "mode"},
            type(pytensor.compile.get_mode(options.get("mode")).linker),
        )
        for position, (other_key, other_inputs, other_graph, _) in enumerate(known):
            if key == other_key and equal_computations(graph, other_graph, inputs, other_inputs):
                entry = known[position]
                del known[position]
                break
        else:
            entry = key, list(inputs), graph, compile_anew(inputs, outputs, **options)
        known.appendleft(entry)
        return entry[-1]

    with patch.object(pytensor, "function", function):
        yield


def _is_pure(inputs: Any, graph: list[Any], options: dict[str, Any]) -> bool:
    """Whether the function would have no state: no random generator, no settable data."""
    return (
        all(isinstance(variable, Variable) for variable in [*inputs, *graph])
        and not (options.get("updates") or options.get("givens"))
        and not any(isinstance(root, SharedVariable) for root in graph_inputs(graph, inputs))
    )
