"""A draw and a log-density for each distribution of `random`, which have at most two arguments."""

import math

import numpy as np
from numpy.random import Generator

from steps.numerics import (
    kernel,
    log_negative_binomial,
    log_normal,
    log_poisson,
    negative_binomial_constant,
    poisson_constant,
)
from steps.numerics.binomial import draw_one_binomial, log_binomial

BINOMIAL, POISSON, NEGATIVE_BINOMIAL, NORMAL, GAMMA, UNIFORM = range(6)
COUNTS = (BINOMIAL, POISSON, NEGATIVE_BINOMIAL)
_MAX_MEAN = 1e15  # NumPy's Poisson draws overflow not far above.


@kernel
def draw(kind: int, first: float, second: float, rng: Generator) -> float:
    """NaN if the arguments are impossible."""
    if not _is_possible(kind, first, second):
        return math.nan
    if kind == BINOMIAL:
        return draw_one_binomial(first, second, rng)
    if kind == NORMAL:
        return first + second * rng.standard_normal()
    if kind == GAMMA:
        return second * rng.standard_gamma(first)
    if kind == UNIFORM:
        return first + (second - first) * rng.random()
    mean = first if kind == POISSON else first * rng.standard_gamma(second) / second
    return float(rng.poisson(mean)) if mean < _MAX_MEAN else math.nan


@kernel
def log_constant(kind: int, x: float, second: float) -> float:
    """The gamma functions of a count's density that do not depend on its mean."""
    if kind == POISSON:
        return poisson_constant(x)
    return negative_binomial_constant(x, second) if kind == NEGATIVE_BINOMIAL else 0.0


@kernel
def log_density(kind: int, x: float, first: float, second: float, constant: float) -> float:
    """Minus infinity if the arguments are impossible."""
    if not _is_possible(kind, first, second):
        return -math.inf
    if kind == BINOMIAL:
        return log_binomial(x, first, second)
    if kind == NORMAL:
        return log_normal(x, first, second)
    if kind == GAMMA:
        if not x > 0:
            return -math.inf
        return first * math.log(x / second) - x / second - math.log(x) - math.lgamma(first)
    if kind == UNIFORM:
        return -math.log(second - first) if first <= x <= second else -math.inf
    if not (x >= 0 and x == np.floor(x)):
        return -math.inf
    if kind == POISSON:
        return log_poisson(x, first, constant)
    return log_negative_binomial(x, first, second, constant)


@kernel
def _is_possible(kind: int, first: float, second: float) -> bool:
    if kind == BINOMIAL:
        return 0 <= first < math.inf and first == np.floor(first) and 0 <= second <= 1
    if kind == NORMAL:
        return second > 0
    if kind == GAMMA:
        return 0 < first < math.inf and second > 0
    if kind == UNIFORM:
        return first < second
    return first >= 0 and (kind == POISSON or 0 < second < math.inf)
