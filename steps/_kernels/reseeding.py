"""A generator that compiled code can reseed, so that a filter's run can be repeated."""

import ctypes

import numpy as np
from numpy.random import SFC64, Generator
from numpy.typing import NDArray

from steps._kernels.vector_math import kernel

Words = NDArray[np.uint64]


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
