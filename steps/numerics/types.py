"""The arrays that kernels take, and what seeds a generator."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numba import typeof
from numpy.random import BitGenerator, Generator, SeedSequence
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
RNG = typeof(np.random.default_rng(0))  # A generator, in a Numba signature.
RandomSeed: TypeAlias = (
    int | np.integer | Sequence[int] | SeedSequence | BitGenerator | Generator | None
)


def floats(values: ArrayLike) -> Floats:
    """A writable, contiguous copy: Numba would compile a kernel again for any other kind."""
    return np.array(values, dtype=np.float64, order="C")
