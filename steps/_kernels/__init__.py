"""Numba functions of arrays and a random generator. Nothing here knows of PyMC."""
