"""The moves, as Numba functions of arrays. Start with `target.py`, then `sweep.py`."""
