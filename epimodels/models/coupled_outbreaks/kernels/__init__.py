"""The model's arithmetic, compiled by Numba."""
