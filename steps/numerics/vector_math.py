"""`exp` and `log` that a loop over particles can turn into vector instructions.

A call to the C library's versions keeps a loop scalar. These are branch-free polynomials, within
two units in the last place of the library's, and LLVM works on four or eight particles at once.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from steps.numerics.jit import inlined

_LOG_TWO_HIGH = 0.6931471803691238  # Short enough that its product with an exponent is exact.
_LOG_TWO_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in a number's lowest bits.
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(21, 1, -2))


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, value: (target(source), generate))


_as_bits = _reinterpret(types.float64, types.int64)
_as_float = _reinterpret(types.int64, types.float64)


@inlined
def exp(x: float) -> float:
    """The exponential; zero below -708, and infinite above 709."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    exponent = rounded - _ROUNDER
    rest = (x - exponent * _LOG_TWO_HIGH) - exponent * _LOG_TWO_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    result = series * _as_float((_as_bits(rounded) + 1023) << 52)
    result = 0.0 if x < -708.0 else result
    return math.inf if x > 709.0 else result


@inlined
def log(x: float) -> float:
    """The natural logarithm; minus infinity for any number under 2.3e-308, negatives included."""
    bits = _as_bits(x)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = _as_float(bits - (exponent << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * square + coefficient
    twos = _as_float(exponent + _as_bits(_ROUNDER)) - _ROUNDER
    result = twos * _LOG_TWO_HIGH + (2.0 * ratio + (ratio * square * series + twos * _LOG_TWO_LOW))
    result = -math.inf if x < _SMALLEST_NORMAL else result
    return result if x < math.inf else x
