"""Numba functions of arrays and a random generator. Nothing here knows of PyMC."""

from steps.numerics.binomial import draw_binomial, log_binomial
from steps.numerics.cores import available_cores
from steps.numerics.dirichlet import (
    add_log_dirichlet,
    draw_log_dirichlet,
    draw_log_gamma,
    log_beta_tail,
    log_gamma,
    normalise_logs,
)
from steps.numerics.pointers import address_of
from steps.numerics.random import fill_normal, fill_uniform
from steps.numerics.types import Floats, Integers, floats
from steps.numerics.vector_math import exp, inlined, kernel, log

__all__ = [
    "Floats",
    "Integers",
    "add_log_dirichlet",
    "address_of",
    "available_cores",
    "draw_binomial",
    "draw_log_dirichlet",
    "draw_log_gamma",
    "exp",
    "fill_normal",
    "fill_uniform",
    "floats",
    "inlined",
    "kernel",
    "log",
    "log_beta_tail",
    "log_binomial",
    "log_gamma",
    "normalise_logs",
]
