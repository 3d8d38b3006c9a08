"""Uniform and normal draws in bulk, and a generator that compiled code can reseed.

One number from the generator seeds a SplitMix64 sequence (Steele, Lea and Flood 2014). Its entries
do not depend on one another, so the loops below run on vector instructions.
"""

import ctypes
import math

import numpy as np
from numpy.random import SFC64, Generator
from numpy.typing import NDArray

from steps.numerics.jit import inlined, kernel, lean
from steps.numerics.types import Floats
from steps.numerics.vector_math import _as_float, log

_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))
Words = NDArray[np.uint64]


@lean
def categorical(weights: Floats, uniform: float) -> int:
    """The index that a draw on [0, 1) picks, in proportion to weights that need not sum to 1.

    Rounding never picks a weight of zero. If all are zero, the index is 0.
    """
    total = 0.0
    for weight in weights:
        total += weight
    rest, chosen = uniform * total, 0
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen, rest = index, rest - weights[index]
            if rest < 0:
                break
    return chosen


@kernel
def fill_uniform(out: Floats, rng: Generator) -> None:
    """Draws on the open interval from 0 to 1."""
    seed = np.uint64(rng.random() * 2.0**53)
    for i in range(len(out)):
        out[i] = _uniform(seed, i)


@kernel
def fill_normal(out: Floats, rng: Generator) -> None:
    """Standard normal draws, in pairs by the Box-Muller transform."""
    fill_uniform(out, rng)
    half = len(out) // 2
    first, second = out[:half], out[half:]
    for i in range(half):
        radius = math.sqrt(-2.0 * log(first[i]))
        half_angle = math.pi * (second[i] - 0.5)
        sine = half_angle * _series(_SINE_SERIES, half_angle * half_angle)
        cosine = _series(_COSINE_SERIES, half_angle * half_angle)
        first[i], second[i] = radius * (1.0 - 2.0 * sine * sine), radius * 2.0 * sine * cosine
    if len(out) % 2:
        out[-1] = rng.standard_normal()


@inlined
def _uniform(seed: np.uint64, index: int) -> float:
    bits = seed + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    from_one_to_two = _as_float(np.int64((bits >> np.uint64(12)) | np.uint64(1023 << 52)))
    return from_one_to_two - (1.0 - 2.0**-53)


@inlined
def _series(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def reseedable() -> tuple[Generator, Words]:
    """A generator, and a view of its state for `reseed`. The view lives only as long as it does."""
    bits = SFC64(0)
    # Four words of state, then one that holds an unused half of a draw.
    state = np.ctypeslib.as_array((ctypes.c_uint64 * 5).from_address(bits.ctypes.state_address))
    if not np.array_equal(state[:4], bits.state["state"]["state"]):
        raise RuntimeError("This version of NumPy lays out the state of SFC64 in another way.")
    return Generator(bits), state


@kernel
def reseed(state: Words, seed: np.uint64) -> None:
    """Make a `reseedable` generator's draws depend on `seed` alone, which must itself be random."""
    for word in range(4):
        seed = (seed ^ (seed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
        state[word] = seed
    state[4] = 0
