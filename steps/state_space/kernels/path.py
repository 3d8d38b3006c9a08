"""One path at a time: draw it, score it, and read its states.

These run the same functions as the filters on a single particle, so a distribution's draws, its
log-density and its sampler cannot describe different models.
"""

import numpy as np
from numpy.random import Generator

from steps.numerics import Floats, kernel
from steps.state_space.kernels.dynamics import (
    Given,
    Program,
    call_draw,
    call_draw_observation,
    call_log_density,
)
from steps.state_space.kernels.particles import follow, observe, remember


@kernel
def draw_path(program: Program, given: Given, rng: Generator) -> Floats:
    """A path from the prior, of shape (time, value)."""
    previous, current = np.zeros((program.n_rows, 1)), np.zeros((program.n_rows, 1))
    path = np.empty((len(given.inputs), program.n_values))
    for t in range(len(path)):
        call_draw(program.draw_transition, (t, previous, current, given, rng))
        remember(program, t, previous, current, given)
        for row in range(program.n_values):
            path[t, row] = current[row, 0]
        previous, current = current, previous
    return path


@kernel
def states_of(program: Program, given: Given, path: Floats) -> Floats:
    """The state at each time, of shape (time, row, 1): each entry is a single particle."""
    states = np.zeros((len(path) + 1, program.n_rows, 1))
    for t in range(len(path)):
        follow(program, t, states[t], states[t + 1], given, path)
    return states[1:]


@kernel
def log_transitions(program: Program, given: Given, states: Floats) -> Floats:
    """The log-density of each time's values given the earlier ones."""
    out, previous = np.zeros(len(states)), np.zeros((program.n_rows, 1))
    for t in range(len(states)):
        call_log_density(program.log_transition, (t, previous, states[t], given, out[t : t + 1]))
        previous = states[t]
    return out


@kernel
def log_observations(program: Program, given: Given, states: Floats) -> Floats:
    """The log-density of each time's observations given the path; 0 where there are none."""
    out = np.zeros(len(states))
    for t in range(len(states)):
        observe(program, t, states[t], given, out[t : t + 1])
    return out


@kernel
def draw_observations(program: Program, given: Given, states: Floats, rng: Generator) -> Floats:
    """New observations of shape (time, stream), wherever `given.observations` is not NaN."""
    out = np.full(given.observations.shape, np.nan)
    for t in range(len(states)):
        for stream in range(given.observations.shape[1]):
            if not np.isnan(given.observations[t, stream]):
                entry = out[t][stream : stream + 1]
                call_draw_observation(
                    program.draw_observation, (t, stream, states[t], given, entry, rng)
                )
    return out
