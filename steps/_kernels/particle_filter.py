"""The particle filter (Gordon, Salmond and Smith 1993).

Each time, the particles move by the model's proposal and are weighted by the new observations; when
the weights grow uneven, the particles are resampled. The product over times of the mean weight is
an unbiased estimate of the likelihood, however few the particles.
"""

import math

import numpy as np
from numpy.random import Generator

from steps._kernels.dynamics import Floats, Given, Program
from steps._kernels.resampling import inherit, is_uneven, normalise, systematic
from steps._kernels.swarm import Lineage, copy_swarm, propose, record, weigh
from steps._kernels.vector_math import kernel

RESAMPLE_BELOW = 0.5


@kernel
def new_swarm(program: Program, n_particles: int) -> tuple[Floats, Floats]:
    """The swarm before the first time, and its log-weights."""
    return np.zeros((program.n_rows, n_particles)), np.full(n_particles, -math.log(n_particles))


@kernel
def particle_filter(
    program: Program,
    given: Given,
    swarm: Floats,
    log_weights: Floats,
    first: int,
    increments: Floats,
    lineage: Lineage,
    rng: Generator,
) -> float:
    """Carry `swarm` and its `log_weights` from just before time `first`, in place.

    There is one step for each entry of `increments`, which receives the log-likelihood of that
    time's observations given the earlier ones; their sum is returned. With a look-ahead only the
    sum over the whole series has that meaning. From a time that no particle can explain, the
    increments are minus infinity and the swarm means nothing.
    """
    n_particles = len(log_weights)
    previous, current = np.zeros(swarm.shape), np.empty(swarm.shape)
    weights, ancestors = np.empty(n_particles), np.empty(n_particles, np.int64)
    copy_swarm(swarm, current)
    increments.fill(-math.inf)
    if normalise(log_weights, weights) == -math.inf:
        return -math.inf

    log_likelihood = 0.0
    for step in range(len(increments)):
        if is_uneven(weights, RESAMPLE_BELOW):
            systematic(weights, ancestors, rng)
            inherit(current, ancestors, previous)
            log_weights.fill(-math.log(n_particles))
        else:
            previous, current = current, previous
            for i in range(n_particles):
                ancestors[i] = i
        propose(program, first + step, previous, current, given, rng)
        weigh(program, first + step, previous, current, given, log_weights)
        increments[step] = normalise(log_weights, weights)
        log_likelihood += increments[step]
        if log_likelihood == -math.inf:
            break
        if len(lineage.values):
            record(lineage, step, current, ancestors)
    copy_swarm(current, swarm)
    return log_likelihood
