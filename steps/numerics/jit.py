"""The ways in which we ask Numba to compile a function.

In all of them division by zero gives infinity instead of a branch that raises, and multiply-adds
may fuse. Infinities and NaN keep their meaning.
"""

from numba import njit
from numba.extending import register_jitable

# A loop over particles or times, callable from Python.
kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})

# A small function of numbers that such a loop calls.
inlined = njit(error_model="numpy", fastmath={"contract"}, forceinline=True, cache=True)

# A kernel that allocates nothing, and so need not count references to its arrays, which would cost
# more than a short loop. Sums may be reordered, so that they run on vector instructions.
lean = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"}, _nrt=False
)

# A function that allocates nothing, and that only kernels call. With no entry point for Python it
# compiles sooner.
_INNER = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
inner = register_jitable(**_INNER)
inner_inlined = register_jitable(forceinline=True, **_INNER)
