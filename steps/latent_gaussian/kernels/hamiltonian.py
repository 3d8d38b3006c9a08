"""Hamiltonian moves of the field, with the Gaussian's precision as the mass matrix.

Under the Gaussian itself the motion is a rotation of the whitened field z and its momentum, which
we take exactly. Only the difference between the true density and the Gaussian gives kicks, so the
steps may be long. This is the split of Shahbaba, Lan, Johnson and Neal (2014).
"""

import math

from numpy.random import Generator

from steps.latent_gaussian.kernels.gaussian import Gaussian, unwhiten
from steps.latent_gaussian.kernels.target import State, Target, log_density
from steps.numerics.banded import solve_lower
from steps.numerics.jit import inner
from steps.numerics.metropolis import acceptance_probability
from steps.numerics.short_vectors import add_scaled, copy, dot
from steps.numerics.types import Floats

# A quarter turn forgets the start. More helps wherever the Gaussian is too narrow.
_MIN_ANGLE, _MAX_ANGLE = 1.3, 2.1
_MAX_STEPS = 64


@inner
def move_field(
    target: Target,
    gaussian: Gaussian,
    reference: Floats,
    state: State,
    whitened: Floats,
    step_size: float,
    room: Floats,
    rng: Generator,
) -> float:
    """Move the field and its `whitened` form, and give the probability of acceptance."""
    n = len(whitened)
    position, momentum, force = room[0], room[1], room[2]
    moved = State(room[3], state.parameters, state.changes)
    # Now and then the steps are far shorter, for places where the density is far from Gaussian.
    step = step_size * (1.0 if rng.random() < 0.9 else 0.3) * (0.7 + 0.6 * rng.random())
    angle = _MIN_ANGLE + (_MAX_ANGLE - _MIN_ANGLE) * rng.random()
    n_steps = math.ceil(angle / step)
    step, n_steps = angle / n_steps, min(n_steps, _MAX_STEPS)
    cosine, sine = math.cos(step), math.sin(step)
    for i in range(n):
        position[i], momentum[i] = whitened[i], rng.standard_normal()
    copy(moved.field, state.field)

    log_ratio = 0.5 * dot(momentum, momentum, n)
    for number in range(n_steps + 1):
        if number:
            for i in range(n):
                z, p = position[i], momentum[i]
                position[i], momentum[i] = cosine * z + sine * p, cosine * p - sine * z
            unwhiten(gaussian, reference, position, moved.field)
        value = log_density(target, moved, 0, n, force)
        if not math.isfinite(value):
            return 0.0
        solve_lower(gaussian.factor, force)
        add_scaled(force, position, 1.0, n)
        add_scaled(momentum, force, step if 0 < number < n_steps else 0.5 * step, n)
        log_ratio += value * ((number == n_steps) - (number == 0))
    probability = acceptance_probability(log_ratio - 0.5 * dot(momentum, momentum, n))
    if rng.random() < probability:
        copy(state.field, moved.field)
        copy(whitened, position)
    return probability
