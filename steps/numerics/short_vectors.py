"""`y += a x` and `x · y` for vectors of a few dozen entries.

LLVM's own vector loops take 16 entries at a time and leave the rest to a scalar loop, which is most
of a short vector. These take four at a time. The arrays must be contiguous, and hold `n` entries.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from steps.numerics.jit import inner_inlined

BLOCK = 16
_LANES = 4
_SCALAR = ir.DoubleType()
_VECTOR = ir.VectorType(_SCALAR, _LANES)
_FUSED = ("contract",)


def _are_contiguous(*arrays: Any) -> bool:
    return all(array.layout == "C" and array.dtype == types.float64 for array in arrays)


def _each_piece(
    context: Any, builder: Any, signature: Any, values: Any, body: Callable[..., None]
) -> None:
    """Emit `body(kind, first, second)` for pointers into two arrays: by vectors, then the rest."""
    starts = [
        context.make_array(signature.args[i])(context, builder, values[i]).data for i in (0, 1)
    ]
    n = values[-1]
    whole = builder.and_(n, n.type(-_LANES))
    for kind, first, last, step in [(_VECTOR, n.type(0), whole, _LANES), (_SCALAR, whole, n, 1)]:
        with cgutils.for_range_slice(builder, first, last, n.type(step)) as (i, _):
            places = (builder.gep(start, [i]) for start in starts)
            body(kind, *(builder.bitcast(place, kind.as_pointer()) for place in places))
            header = builder.block
        _keep_rolled(builder.module, header.terminator)


def _splat(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _keep_rolled(module: Any, branch: Any) -> None:
    """Tell LLVM to leave this loop as it is, which also shortens compiling."""
    hints = [
        module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")]),
        module.add_metadata(
            [ir.MetaDataString(module, "llvm.loop.isvectorized"), ir.IntType(32)(1)]
        ),
    ]
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    branch.set_metadata("llvm.loop", loop)


@intrinsic
def add_scaled(typing_context: Any, y: Any, x: Any, a: Any, n: Any) -> Any:
    """`y[:n] += a * x[:n]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factors = {_SCALAR: values[2], _VECTOR: _splat(builder, values[2], _VECTOR)}

        def body(kind: Any, y: Any, x: Any) -> None:
            scaled = builder.fmul(factors[kind], builder.load(x, align=8), flags=_FUSED)
            builder.store(builder.fadd(builder.load(y, align=8), scaled, flags=_FUSED), y, align=8)

        _each_piece(context, builder, signature, values, body)

    if _are_contiguous(y, x):
        return types.none(y, x, types.float64, types.int64), generate


@intrinsic
def dot(typing_context: Any, x: Any, y: Any, n: Any) -> Any:
    """`x[:n] @ y[:n]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = {kind: cgutils.alloca_once_value(builder, kind(None)) for kind in (_SCALAR, _VECTOR)}

        def body(kind: Any, x: Any, y: Any) -> None:
            product = builder.fmul(builder.load(x, align=8), builder.load(y, align=8), flags=_FUSED)
            builder.store(builder.fadd(builder.load(sums[kind]), product, flags=_FUSED), sums[kind])

        _each_piece(context, builder, signature, values, body)
        lanes = builder.load(sums[_VECTOR])
        a, b, c, d = (builder.extract_element(lanes, ir.IntType(32)(i)) for i in range(_LANES))
        pairs = builder.fadd(builder.fadd(a, b), builder.fadd(c, d))
        return builder.fadd(pairs, builder.load(sums[_SCALAR]))

    if _are_contiguous(x, y):
        return types.float64(x, y, types.int64), generate


@intrinsic
def add_rows(typing_context: Any, y: Any, x: Any, a: Any, steps: Any, scale: Any, n: Any) -> Any:
    """`y[:BLOCK] += scale * sum(a[k * a_step] * x[k * x_step :][:BLOCK] for k in range(n))`.

    `steps` is (x_step, a_step). The arrays only mark where to start: the steps may leave them.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        y, x, a = (
            context.make_array(signature.args[i])(context, builder, values[i]).data
            for i in range(3)
        )
        (x_step, a_step), (scale, n) = cgutils.unpack_tuple(builder, values[3]), values[4:]
        block = ir.VectorType(_SCALAR, BLOCK)

        def multiply_add(total: Any, factor: Any, row: Any) -> Any:
            product = builder.fmul(_splat(builder, factor, block), row, flags=_FUSED)
            return builder.fadd(total, product, flags=_FUSED)

        total = cgutils.alloca_once_value(builder, block(None))
        with cgutils.for_range(builder, n) as loop:
            row = builder.bitcast(
                builder.gep(x, [builder.mul(loop.index, x_step)]), block.as_pointer()
            )
            factor = builder.load(builder.gep(a, [builder.mul(loop.index, a_step)]))
            builder.store(
                multiply_add(builder.load(total), factor, builder.load(row, align=8)), total
            )
            last = builder.block
        _keep_rolled(builder.module, last.terminator)
        out = builder.bitcast(y, block.as_pointer())
        builder.store(
            multiply_add(builder.load(out, align=8), scale, builder.load(total)), out, align=8
        )

    if _are_contiguous(y, x, a):
        return types.none(
            y, x, a, types.UniTuple(types.int64, 2), types.float64, types.int64
        ), generate


@inner_inlined
def fill(values: Any, value: float) -> None:
    for i in range(values.size):
        values.flat[i] = value


@inner_inlined
def copy(target: Any, source: Any) -> None:
    """`target[:] = source`, for contiguous arrays of one shape that do not overlap."""
    for i in range(source.size):
        target.flat[i] = source.flat[i]
