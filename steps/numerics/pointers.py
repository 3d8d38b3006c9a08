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

import ctypes
import math
import sys
from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

from llvmlite import ir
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
    """Make `call(address, arguments)` for compiled code. The callee's exceptions pass through.

    With a bare return type as `signature`, the callee takes the arguments' own types.
    """

    @intrinsic
    def call(typing_context: Any, address: Any, arguments: Any) -> Any:
        callee = signature(*arguments) if isinstance(signature, types.Type) else signature

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            convention = context.call_conv
            function_type = convention.get_function_type(callee.return_type, callee.args)
            function = builder.inttoptr(values[0], function_type.as_pointer())
            status, result = convention.call_function(
                builder,
                function,
                callee.return_type,
                callee.args,
                cgutils.unpack_tuple(builder, values[1]),
            )
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        return callee.return_type(types.int64, types.Tuple(callee.args)), generate

    return call


class Callback:
    """A Python function from an integer to a float, which a kernel calls by `call_python`.

    No exception can pass through C, so the kernel gets NaN instead, and `raise_any` raises it.
    """

    def __init__(self, function: Callable[[int], float]) -> None:
        self._function = function
        self._error: BaseException | None = None
        self._pointer = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64)(self._call)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0

    def _call(self, argument: int) -> float:
        try:
            return math.nan if self._error else self._function(argument)
        except BaseException as error:
            self._error = error
            return math.nan

    def raise_any(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error


@intrinsic
def call_python(typing_context: Any, address: Any, argument: Any) -> Any:
    """Call the `Callback` at an address."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        function_type = ir.FunctionType(ir.DoubleType(), [ir.IntType(64)])
        return builder.call(builder.inttoptr(values[0], function_type.as_pointer()), values[1:])

    return types.float64(types.int64, types.int64), generate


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
