"""What a state-space model predicts: each observation from the past, and a path's future."""

import math

import numpy as np
from numpy.random import Generator

from steps._kernels.dynamics import Floats, Given, Program, call_draw, call_draw_observation
from steps._kernels.particle_filter import new_swarm, particle_filter
from steps._kernels.resampling import normalise
from steps._kernels.swarm import follow, new_lineage, remember
from steps._kernels.vector_math import kernel


@kernel
def log_predictions(program: Program, given: Given, n_particles: int, rng: Generator) -> Floats:
    """Estimate the log-density of each time's observations given the earlier ones."""
    out = np.full(len(given.inputs), -math.inf)
    swarm, log_weights = new_swarm(program, n_particles)
    unrecorded = new_lineage(0, program.n_values, n_particles)
    if not program.look_ahead:
        particle_filter(program, given, swarm, log_weights, 0, out, unrecorded, rng)
        return out

    # The filter's running total includes its guess at the future. Dividing each weight by its
    # particle's guess leaves the likelihood of the observations so far.
    unguessed, scratch, log_share_before = np.empty(n_particles), np.empty(n_particles), 0.0
    for t in range(len(out)):
        entry = out[t : t + 1]
        particle_filter(program, given, swarm, log_weights, t, entry, unrecorded, rng)
        if entry[0] == -math.inf:
            break
        for i in range(n_particles):
            unguessed[i] = log_weights[i] - swarm[-1, i]
        log_share = normalise(unguessed, scratch)
        entry[0] += log_share - log_share_before
        log_share_before = log_share
    return out


@kernel
def continue_path(
    program: Program,
    given: Given,
    path: Floats,
    parameters: Floats,
    states: Floats,
    observations: Floats,
    rng: Generator,
) -> None:
    """Draw the `states` (step, row) and `observations` (step, stream) that follow `path`.

    `given` covers the past and the future. At each step, `given.parameters` is overwritten by that
    row of `parameters`.
    """
    previous, current = np.zeros((program.n_rows, 1)), np.zeros((program.n_rows, 1))
    for t in range(len(path)):
        follow(program, t, previous, current, given, path)
        previous, current = current, previous
    for step in range(len(states)):
        t = len(path) + step
        for i in range(len(given.parameters)):
            given.parameters[i] = parameters[step, i]
        call_draw(program.draw_transition, (t, previous, current, given, rng))
        remember(program, t, previous, current, given)
        for row in range(states.shape[1]):
            states[step, row] = current[row, 0]
        for stream in range(observations.shape[1]):
            entry = observations[step][stream : stream + 1]
            call_draw_observation(program.draw_observation, (t, stream, current, given, entry, rng))
        previous, current = current, previous
