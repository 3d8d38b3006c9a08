"""Log-densities of one number, to be inlined in a loop over particles or times.

A count's density takes its gamma functions as an argument. They do not depend on the mean, and
would keep a loop off vector instructions, so the caller works them out once before it. Arguments
are not checked.
"""

import math

from numba import njit

from steps.numerics.jit import inlined
from steps.numerics.vector_math import exp, log

ROOT_TAU = math.sqrt(math.tau)


@inlined
def log_normal(value: float, mean: float, sd: float) -> float:
    return -0.5 * ((value - mean) / sd) ** 2 - log(sd * ROOT_TAU)


@inlined
def log_normal_variance(value: float, mean: float, variance: float) -> float:
    """The same from the variance, which saves a square root."""
    return -0.5 * ((value - mean) ** 2 / variance + log(math.tau * variance))


@inlined
def poisson_constant(count: float) -> float:
    """log(1 / count!)."""
    return -math.lgamma(count + 1.0)


@inlined
def log_poisson(count: float, mean: float, constant: float) -> float:
    return constant + _times_log(count, mean) - mean


@inlined
def negative_binomial_constant(count: float, dispersion: float) -> float:
    """The log of the binomial coefficient."""
    return math.lgamma(count + dispersion) - math.lgamma(dispersion) - math.lgamma(count + 1.0)


@njit(inline="always", cache=True)  # So early that a product in `mean` fuses with the sum here.
def log_negative_binomial(count: float, mean: float, dispersion: float, constant: float) -> float:
    """The variance is mean + mean² / dispersion."""
    inverse = 1.0 / (mean + dispersion)
    successes = count * log(mean * inverse) if count > 0.0 else 0.0
    return constant + successes + dispersion * log(dispersion * inverse)


@inlined
def log_negative_binomial_odds(
    count: float, odds: float, dispersion: float, constant: float
) -> float:
    """The same from the odds, mean / dispersion."""
    return constant + _times_log(count, odds) - (count + dispersion) * log(1.0 + odds)


@inlined
def log_negative_binomial_logit(count: float, log_odds: float, dispersion: float) -> float:
    """The same from the log of the odds, which may be of any size, and without the constant."""
    positive = log_odds if log_odds > 0 else 0.0
    softplus = positive + log(1.0 + exp(-abs(log_odds)))
    return count * log_odds - (count + dispersion) * softplus


@inlined
def _times_log(count: float, value: float) -> float:
    return count * log(value) if count > 0.0 else 0.0
