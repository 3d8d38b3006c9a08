"""What a state-space model predicts: each observation from the past, and a path's future."""

import math

import numpy as np
from numpy.random import Generator

from steps.numerics import Floats, exp, kernel, log
from steps.numerics.resampling import inherit, normalise, systematic
from steps.state_space.kernels.dynamics import (
    Given,
    Program,
    call_draw,
    call_draw_observation,
    call_log_density,
    call_look_ahead,
)
from steps.state_space.kernels.particle_filter import new_particles, particle_filter
from steps.state_space.kernels.particles import follow, new_genealogy, observe, remember


@kernel
def log_predictions(program: Program, given: Given, n_particles: int, rng: Generator) -> Floats:
    """Estimate the log-density of each time's observations given the earlier ones."""
    out = np.full(len(given.inputs), -math.inf)
    particles, log_weights = new_particles(program, n_particles)
    if program.look_ahead:
        _defensive_filter(program, given, np.empty((0, 0)), particles, log_weights, out, rng)
    else:
        unrecorded = new_genealogy(0, program.n_values, n_particles)
        particle_filter(program, given, particles, log_weights, np.int64(0), out, unrecorded, rng)
    return out


@kernel
def conditional_log_predictions(
    program: Program, given: Given, reference: Floats, n_particles: int, rng: Generator
) -> Floats:
    """`log_predictions` with one particle held to a path from the posterior.

    This filter cannot lose the data. Its total errs high on average, as a free filter's errs low,
    and the two meet as the particles grow in number (Grosse, Ghahramani and Adams 2015).
    """
    out, log_weights = np.full(len(given.inputs), -math.inf), np.empty(n_particles)
    particles = np.zeros((program.n_rows + (program.look_ahead == 0), n_particles))
    _defensive_filter(program, given, reference, particles, log_weights, out, rng)
    return out


@kernel
def _defensive_filter(
    program: Program,
    given: Given,
    reference: Floats,
    current: Floats,
    log_weights: Floats,
    out: Floats,
    rng: Generator,
) -> None:
    """A filter that uses a look-ahead, but whose weights condition only on the past.

    A bootstrap filter has no particles near a surprising observation. One that looks ahead has few
    where the past alone points, so dividing the look-ahead out gives heavy-tailed weights. Here
    half of the particles are chosen and moved in each way, and weighted as draws from that mixture
    (Hesterberg 1995), which keeps every weight under twice a plain filter's.

    The last row is for the look-ahead. The first particle follows `reference`, unless it is empty.
    """
    n_particles = len(log_weights)
    previous, proposed = np.zeros(current.shape), np.zeros(current.shape)
    weights, probabilities = np.empty(n_particles), np.empty(n_particles)
    corrections, ancestors = np.zeros(n_particles), np.empty(n_particles, np.int64)
    for t in range(len(out)):
        if t > 0:
            _choose_parents(current[-1], log_weights, weights, probabilities)
            systematic(probabilities, ancestors, rng)
            if len(reference):
                ancestors[0] = 0
            inherit(current, ancestors, previous)
        log_boosts = previous[-1]  # The log of how much likelier the look-ahead makes each parent.
        call_draw(program.draw_transition, (t, previous, current, given, rng))
        if program.propose:
            call_draw(program.propose, (t, previous, proposed, given, rng))
            for i in range(n_particles):
                if rng.random() * (1.0 + exp(-log_boosts[i])) < 1.0:
                    for row in range(program.n_values):
                        current[row, i] = proposed[row, i]
        for row in range(reference.shape[1]):
            current[row, 0] = reference[t, row]
        remember(program, t, previous, current, given)
        if program.propose:
            corrections.fill(0.0)
            call_log_density(program.log_correction, (t, previous, current, given, corrections))
        for i in range(n_particles):
            log_weights[i] = -log(0.5 * n_particles * (1.0 + exp(log_boosts[i] - corrections[i])))
        observe(program, t, current, given, log_weights)
        out[t] = normalise(log_weights, weights)
        if out[t] == -math.inf:
            break
        current[-1].fill(0.0)
        if program.look_ahead and t + 1 < len(out):
            call_look_ahead(program.look_ahead, (t, current, given, current[-1]))


@kernel
def _choose_parents(
    look_aheads: Floats, log_weights: Floats, weights: Floats, probabilities: Floats
) -> None:
    """Fill the resampling probabilities, and scale the look-aheads to a mean of 1."""
    for i in range(len(look_aheads)):
        log_weights[i] += look_aheads[i]
    log_mean = normalise(log_weights, probabilities)
    for i in range(len(look_aheads)):
        probabilities[i] = 0.5 * (probabilities[i] + weights[i])
        look_aheads[i] -= log_mean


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
