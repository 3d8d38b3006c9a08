"""How a cached kernel reaches a model's own compiled code.

Numba compiles a function that takes another as an argument anew in each process, because the
callee is part of the argument's type. So our kernels take the callee's *address*, a plain integer,
and are compiled once for all models. A call by address cannot be inlined: give the callee all the
particles, or a whole segment, to work on.

    SCORE = types.float64(types.float64[::1], types.int64)
    call_score = caller(SCORE)

    @njit(cache=True)
    def kernel(score, data):
        return call_score(score, (data, 3))

    kernel(address_of(my_score, SCORE), data)

An address holds in one process only. Store the function, and look its address up when needed.
"""

import sys
from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@cache
def address_of(function: Any, signature: Any) -> int:
    """Compile a `numba.njit` function for `signature`, or load it, and say where its code lies."""
    function.compile(signature.args)
    compiled = function.overloads[signature.args]
    if compiled.signature.return_type != signature.return_type:
        raise TypeError(
            f"{function.__name__} must return {signature.return_type}, "
            f"not {compiled.signature.return_type}."
        )
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def caller(signature: Any) -> Callable[[int, tuple[Any, ...]], Any]:
    """Make `call(address, arguments)` for compiled code. The callee's exceptions pass through."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        function_type = convention.get_function_type(signature.return_type, signature.args)
        function = builder.inttoptr(values[0], function_type.as_pointer())
        arguments = cgutils.unpack_tuple(builder, values[1])
        status, result = convention.call_function(
            builder, function, signature.return_type, signature.args, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    @intrinsic
    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, types.Tuple(signature.args)), generate

    return call


def by_name(value: Any) -> Any:
    """Stand in for a compiled function while pickling, so that it is imported on arrival.

    Numba would send the function's bytecode, and the receiver would miss the cache on disk.
    Anything that cannot be imported, such as a notebook's function, is returned as it is.
    """
    module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
    is_importable = getattr(sys.modules.get(module), name, None) is value
    if module == "__main__" or not name or not is_importable:
        return value
    return _Import(f"{module}:{name}")


class _Import:
    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (self.name,)
