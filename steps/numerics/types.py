"""The arrays that kernels take."""

from typing import Any

import numpy as np
from numba import typeof
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer[Any]]
RNG = typeof(np.random.default_rng(0))  # A generator, in a Numba signature.


def floats(values: ArrayLike) -> Floats:
    """A writable, contiguous copy: Numba would compile a kernel again for any other kind."""
    return np.array(values, dtype=np.float64, order="C")
