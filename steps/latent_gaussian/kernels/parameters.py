"""Moves of the parameters that carry the field with them.

Given the field, a scale such as the innovations' sd is all but known, and hardly moves. So we hold
the whitened field instead: u′ = m′ + L′⁻ᵀ Lᵀ (u − m), whose Jacobian is det L / det L′. If the
Gaussian were exact, this would be Metropolis-Hastings with the field integrated out.
"""

import math
from dataclasses import dataclass

from numpy.random import Generator

from steps.latent_gaussian.kernels.gaussian import (
    LOG_DETERMINANT,
    LOG_MARGINAL,
    Gaussian,
    Reference,
    fit_gaussian,
    unwhiten,
)
from steps.latent_gaussian.kernels.target import State, Target, log_density
from steps.numerics.jit import inner
from steps.numerics.metropolis import acceptance_probability
from steps.numerics.short_vectors import copy, dot
from steps.numerics.structs import Struct
from steps.numerics.types import Floats

_DEGREES_OF_FREEDOM = 6
_SHARE_OF_WALKS = 0.15


@dataclass(frozen=True)
class StudentT(Struct):
    """A fit to the parameters' posterior, once each is made symmetric (Manly 1976).

    Attributes
    ----------
    origin, skews
        A parameter x becomes (exp(skew × (x − origin)) − 1) / skew. No skew is zero.
    centre, root, inverse_root
        The centre of those, and a root of their scale matrix with its inverse.
    """

    origin: Floats
    skews: Floats
    centre: Floats
    root: Floats
    inverse_root: Floats


@inner
def propose(
    fit: StudentT, angle: float, old: Floats, new: Floats, standard: Floats, rng: Generator
) -> float:
    """Fill in `new`, and give the log of the reverse proposal's density over this one's.

    Most moves are reversible with respect to the Student t: short if `angle` is small, and at a
    right angle all but independent of `old`. The rest are plain random walks, which leave any tail
    that the fit has missed.
    """
    n = len(old)
    if rng.random() < _SHARE_OF_WALKS:
        for i in range(n):
            standard[i] = math.sin(angle) * 2 / math.sqrt(n) * rng.standard_normal()
        for i in range(n):
            new[i] = old[i] + dot(fit.root[i], standard, n)
        return 0.0

    for i in range(n):
        new[i] = math.expm1(fit.skews[i] * (old[i] - fit.origin[i])) / fit.skews[i] - fit.centre[i]
    for i in range(n):
        standard[i] = dot(fit.inverse_root[i], new, n)
    before, chi_square = _DEGREES_OF_FREEDOM + dot(standard, standard, n), 0.0
    for _ in range(_DEGREES_OF_FREEDOM + n):
        chi_square += rng.standard_normal() ** 2
    spread = math.sin(angle) * math.sqrt(before / chi_square)
    # The first parameter, the innovations' sd, strains the Gaussian most, so it often moves alone.
    choice = rng.random() if n > 1 else 1.0
    for i in range(int(choice < 0.35), 1 if 0.35 <= choice < 0.65 else n):
        standard[i] = math.cos(angle) * standard[i] + spread * rng.standard_normal()
    after = _DEGREES_OF_FREEDOM + dot(standard, standard, n)
    log_ratio = 0.5 * (_DEGREES_OF_FREEDOM + n) * math.log(after / before)
    for i in range(n):
        symmetric = fit.centre[i] + dot(fit.root[i], standard, n)
        new[i] = fit.origin[i] + math.log1p(fit.skews[i] * symmetric) / fit.skews[i]
        log_ratio += fit.skews[i] * (old[i] - new[i])
    return log_ratio


@inner
def move_parameters(
    target: Target,
    gaussian: Gaussian,
    candidate: Gaussian,
    reference: Reference,
    state: State,
    whitened: Floats,
    fit: StudentT,
    angle: float,
    is_exact: bool,
    room: Floats,
    rng: Generator,
) -> tuple[float, bool]:
    """The probability of acceptance, and whether the chain moved, and so took up `candidate`."""
    n, no_gradient = len(whitened), room[0, :0]
    moved = State(room[1], room[2, : len(state.parameters)], state.changes)
    copy(moved.parameters, state.parameters)
    shared = state.parameters[: len(fit.centre)]
    log_ratio = propose(fit, angle, shared, moved.parameters, room[0], rng)
    if not math.isfinite(log_ratio):  # It is beyond the transform's range.
        return 0.0, False
    fit_gaussian(candidate, target, reference, moved)
    unwhiten(candidate, reference.field, whitened, moved.field)
    if is_exact:
        log_ratio += log_density(target, moved, 0, n, no_gradient)
        log_ratio -= log_density(target, state, 0, n, no_gradient)
        log_ratio += gaussian.logs[LOG_DETERMINANT] - candidate.logs[LOG_DETERMINANT]
    else:
        log_ratio += candidate.logs[LOG_MARGINAL] - gaussian.logs[LOG_MARGINAL]
    probability = acceptance_probability(log_ratio)
    if rng.random() >= probability:
        return probability, False
    copy(state.field, moved.field)
    copy(state.parameters, moved.parameters)
    return probability, True


@inner
def step_of_nearly_one_length(rng: Generator) -> float:
    """It goes further than a normal one, as none is wasted on staying put."""
    return math.copysign(1.0, rng.random() - 0.5) + 0.3 * rng.standard_normal()


@inner
def move_each_alone(
    target: Target, state: State, n_shared: int, lengths: Floats, acceptance: Floats, rng: Generator
) -> None:
    """A random walk of each shared parameter with the field held, adding up the probabilities.

    It costs a twentieth of the move above, and frees a parameter that the field says little of.
    """
    parameters, n, no_gradient = state.parameters, len(state.field), state.field[:0]
    here = log_density(target, state, 0, n, no_gradient)
    for i in range(n_shared):
        old = parameters[i]
        parameters[i] += lengths[i] * step_of_nearly_one_length(rng)
        there = log_density(target, state, 0, n, no_gradient)
        probability = acceptance_probability(there - here)
        acceptance[i] += probability
        if rng.random() < probability:
            here = there
        else:
            parameters[i] = old
