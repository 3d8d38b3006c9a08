"""One draw: the parameters with the field in tow, the field, and then the changes."""

import math
from dataclasses import dataclass

from numpy.random import Generator

from steps.latent_gaussian.kernels.changes import Window, move_changes
from steps.latent_gaussian.kernels.gaussian import (
    Gaussian,
    Reference,
    fit_gaussian,
    unwhiten,
    whiten,
)
from steps.latent_gaussian.kernels.hamiltonian import move_field
from steps.latent_gaussian.kernels.parameters import StudentT, move_parameters
from steps.latent_gaussian.kernels.target import State, Target
from steps.numerics.jit import lean
from steps.numerics.short_vectors import copy
from steps.numerics.structs import Struct
from steps.numerics.types import Floats


@dataclass(frozen=True)
class Room(Struct):
    """A sweep's arrays. `visited` gets the parameters after each of their moves."""

    gaussian: Gaussian
    candidate: Gaussian
    window: Window
    whitened: Floats
    vectors: Floats
    visited: Floats


@lean
def sweep(
    target: Target,
    reference: Reference,
    state: State,
    fit: StudentT,
    angle: float,
    step_size: float,
    path_length: int,
    is_exact: bool,
    room: Room,
    rng: Generator,
) -> tuple[float, float, float]:
    """Move the state, and give the probabilities of acceptance of the three kinds of move.

    With `path_length` 0 the changes stay. Unless `is_exact`, the Gaussian itself is the target.
    """
    gaussian, candidate, whitened = room.gaussian, room.candidate, room.whitened
    window, vectors, visited = room.window, room.vectors, room.visited
    fit_gaussian(gaussian, target, reference, state)
    whiten(gaussian, reference.field, state.field, whitened)
    of_parameters = 0.0 if len(visited) else math.nan
    for place in visited:
        probability, has_moved = move_parameters(
            target,
            gaussian,
            candidate,
            reference,
            state,
            whitened,
            fit,
            angle,
            is_exact,
            vectors,
            rng,
        )
        if has_moved:
            gaussian, candidate = candidate, gaussian
        of_parameters += probability / len(visited)
        copy(place, state.parameters)

    of_field, of_changes = 1.0, math.nan
    if is_exact:
        of_field = move_field(
            target, gaussian, reference.field, state, whitened, step_size, vectors, rng
        )
    else:
        for i in range(len(whitened)):
            whitened[i] = rng.standard_normal()
        unwhiten(gaussian, reference.field, whitened, state.field)
    if path_length:
        of_changes = move_changes(
            target, gaussian, reference.field, state, path_length, is_exact, window, vectors, rng
        )
    return of_parameters, of_field, of_changes
