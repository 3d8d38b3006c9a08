"""Moves of each block's own parameters, which carry that block's field with them.

Given the border the blocks are independent, and each has its own columns of the factor. So one
Gaussian at everyone's proposals serves them all, and each block then accepts or rejects alone.
The move is otherwise that of `parameters.py`.
"""

import math

from numpy.random import Generator

from steps.latent_gaussian.kernels.gaussian import Gaussian, Reference, fit_gaussian
from steps.latent_gaussian.kernels.parameters import step_of_nearly_one_length
from steps.latent_gaussian.kernels.target import State, Target, log_density
from steps.numerics.banded import back_substitute
from steps.numerics.jit import inner, inner_inlined, lean
from steps.numerics.metropolis import acceptance_probability
from steps.numerics.short_vectors import add_scaled, copy, dot
from steps.numerics.types import Floats


@inner_inlined
def _extent(gaussian: Gaussian, block: int) -> tuple[int, int]:
    size = len(gaussian.factor.band) // len(gaussian.terms.adjustments)
    return block * size, (block + 1) * size


@inner
def _swap(state: State, other: State, gaussian: Gaussian, n_shared: int, block: int) -> None:
    """Exchange two states' parameters and field in one block."""
    for i in range(n_shared + block, len(state.parameters), len(gaussian.terms.adjustments)):
        state.parameters[i], other.parameters[i] = other.parameters[i], state.parameters[i]
    begin, end = _extent(gaussian, block)
    for j in range(begin, end):
        state.field[j], other.field[j] = other.field[j], state.field[j]


@inner
def _height(target: Target, gaussian: Gaussian, state: State, block: int, is_exact: bool) -> float:
    """The log-density of a block's parameters and whitened field, or of the first alone.

    For the first alone, the state's field is the reference.
    """
    begin, end = _extent(gaussian, block)
    height = log_density(target, state, begin, end, state.field[:0])
    for j in range(begin, end):
        height -= math.log(gaussian.factor.band[j, 0])
    if not is_exact:
        offset = gaussian.offset[begin:end]
        height += gaussian.terms.adjustments[block] + 0.5 * dot(offset, offset, len(offset))
    return height


@lean
def block_log_marginals(
    target: Target, gaussian: Gaussian, state: State, other: State, n_shared: int, out: Floats
) -> None:
    """Each block's log-density under a Gaussian that was fitted at `other`, up to a constant.

    Both states have the reference as their field. The constant depends only on `state`.
    """
    for block in range(len(out)):
        _swap(state, other, gaussian, n_shared, block)
        out[block] = _height(target, gaussian, state, block, False)
        _swap(state, other, gaussian, n_shared, block)


@inner
def move_own_parameters(
    target: Target,
    gaussian: Gaussian,
    candidate: Gaussian,
    reference: Reference,
    state: State,
    whitened: Floats,
    n_shared: int,
    lengths: Floats,
    acceptance: Floats,
    room: Floats,
    rng: Generator,
) -> None:
    """A random walk, adding up the probabilities. It keeps `gaussian` true but for its factor."""
    n, n_band, n_blocks = len(whitened), len(gaussian.factor.band), len(gaussian.terms.adjustments)
    moved = State(room[1], room[2, : len(state.parameters)], state.changes)
    copy(moved.parameters, state.parameters)
    for i in range(n_shared, len(moved.parameters)):
        moved.parameters[i] += lengths[i] * step_of_nearly_one_length(rng)
    fit_gaussian(candidate, target, reference, moved)
    for j in range(n):
        is_held = j >= n_band
        moved.field[j] = (
            state.field[j] - reference.field[j] if is_held else whitened[j] + candidate.offset[j]
        )
    back_substitute(candidate.factor, moved.field)
    add_scaled(moved.field, reference.field, 1.0, n)

    for block in range(n_blocks):
        here = _height(target, gaussian, state, block, True)
        _swap(state, moved, gaussian, n_shared, block)
        probability = acceptance_probability(_height(target, candidate, state, block, True) - here)
        for i in range(n_shared + block, len(acceptance), n_blocks):
            acceptance[i] += probability
        if rng.random() < probability:
            begin, end = _extent(gaussian, block)
            copy(gaussian.gradient[begin:end], candidate.gradient[begin:end])
            copy(gaussian.precision.band[begin:end], candidate.precision.band[begin:end])
            copy(gaussian.precision.border[begin:end], candidate.precision.border[begin:end])
        else:
            _swap(state, moved, gaussian, n_shared, block)
