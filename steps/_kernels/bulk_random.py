"""Uniform and normal draws for a whole swarm, several times faster than one call each.

One number from the generator seeds a SplitMix64 sequence (Steele, Lea and Flood 2014). Its entries
do not depend on one another, so the loops below run on vector instructions.
"""

import math

import numpy as np
from numpy.random import Generator

from steps._kernels.dynamics import Floats
from steps._kernels.vector_math import _as_float, inlined, kernel, log

_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))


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
