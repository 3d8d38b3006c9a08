"""Gamma, Dirichlet and beta distributions on the log scale, for many particles at once.

A Dirichlet component of shape 0.001 lies under the smallest float half of the time, and its density
is then infinite. Its logarithm is an ordinary number, so draws and densities here deal in logs.
"""

import math

from numpy.random import Generator

from steps.numerics.jit import inlined, kernel
from steps.numerics.random import fill_normal
from steps.numerics.types import Floats
from steps.numerics.vector_math import exp, log

_STIRLING_SERIES = (-691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_HALF_LOG_TAU = 0.5 * math.log(math.tau)


@inlined
def log_gamma(x: float) -> float:
    """log Γ(x) for x from 1e-300 to 1e35, without branches: Stirling's series at x + 8."""
    pair = x * (x + 7.0)
    rising = pair * (pair + 6.0) * (pair + 10.0) * (pair + 12.0)  # x (x + 1) ... (x + 7)
    shifted = x + 8.0
    inverse = 1.0 / shifted
    series = 0.0
    for coefficient in _STIRLING_SERIES:
        series = series * (inverse * inverse) + coefficient
    return (shifted - 0.5) * log(shifted) - shifted + _HALF_LOG_TAU + series * inverse - log(rising)


@kernel
def draw_log_gamma(shapes: Floats, out: Floats, work: Floats, rng: Generator) -> None:
    """Fill `out` with logs of Gamma(`shapes`, 1) draws (Marsaglia and Tsang 2000).

    A candidate is accepted if an exponential draw exceeds its cost. What is left of that draw is
    exponential again, so one of them pays for every candidate up to the next rejection.
    """
    fill_normal(out, rng)
    for i in range(len(out)):
        out[i], work[i] = _gamma_candidate(shapes[i], out[i])
    budget = rng.standard_exponential()
    for i in range(len(out)):
        cost = work[i]
        while cost > budget:
            out[i], cost = _gamma_candidate(shapes[i], rng.standard_normal())
            budget = rng.standard_exponential()
        budget -= cost
        if shapes[i] < 1.0:
            out[i] -= rng.standard_exponential() / shapes[i]


@inlined
def _gamma_candidate(shape: float, normal: float) -> tuple[float, float]:
    """A candidate's log, and minus the log of its probability. Shapes under 1 are raised by 1."""
    centre = shape + (2 / 3 if shape < 1.0 else -1 / 3)
    root = 1.0 + normal / math.sqrt(9.0 * centre)
    cube = root * root * root
    log_cube = log(cube)
    return log(centre) + log_cube, centre * (cube - 1.0 - log_cube) - 0.5 * normal * normal


@kernel
def normalise_logs(logs: Floats, work: Floats) -> None:
    """Shift each column of `logs` so that its exponentials sum to 1. `work` has two rows."""
    largest, total = work[0], work[1]
    largest.fill(-math.inf)
    total.fill(0.0)
    for component in range(len(logs)):
        row = logs[component]
        for i in range(len(row)):
            largest[i] = row[i] if row[i] > largest[i] else largest[i]
    for component in range(len(logs)):
        row = logs[component]
        for i in range(len(row)):
            total[i] += exp(row[i] - largest[i])
    for i in range(len(total)):
        total[i] = log(total[i])
    for component in range(len(logs)):
        row = logs[component]
        for i in range(len(row)):
            row[i] = (row[i] - largest[i]) - total[i]


@kernel
def draw_log_dirichlet(shapes: Floats, out: Floats, work: Floats, rng: Generator) -> None:
    """Fill each column of `out` with the logs of a Dirichlet draw. `work` has two rows."""
    for row in range(len(shapes)):
        draw_log_gamma(shapes[row], out[row], work[0], rng)
    normalise_logs(out, work)


@kernel
def add_log_dirichlet(shapes: Floats, logs: Floats, work: Floats, out: Floats) -> None:
    """Add each column's Dirichlet log-density, as a density of the log-ratios of its components.

    That is the usual density times the product of the components, which is bounded.
    """
    work.fill(0.0)
    for row in range(len(shapes)):
        shape, value = shapes[row], logs[row]
        for i in range(len(out)):
            out[i] += shape[i] * value[i] - log_gamma(shape[i])
            work[i] += shape[i]
    for i in range(len(out)):
        out[i] += log_gamma(work[i])


@kernel
def log_beta_tail(x: float, first: float, second: float) -> float:
    """log of Σ (a + b)ₙ / (a + 1)ₙ · xⁿ, a beta's P(X < x) over xᵃ (1 − x)ᵇ / (a B(a, b)).

    The terms are positive, and there are about (a + b) x of them: it is meant for small x.
    """
    term = total = 1.0
    log_scale, n = 0.0, 0
    while term > 1e-16 * total:
        term *= x * (first + second + n) / (first + 1.0 + n)
        total += term
        n += 1
        if total > 1e200:
            log_scale += math.log(total)
            term, total = term / total, 1.0
    return log_scale + math.log(total)
