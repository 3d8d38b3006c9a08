"""One particle filter for each of many parameter values, without returning to Python."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from steps._kernels.dynamics import Floats, Given, Program
from steps._kernels.particle_filter import draw_survivor, seeded_filter
from steps._kernels.swarm import copy_swarm, new_lineage
from steps._kernels.vector_math import kernel


class Batch(NamedTuple):
    """The parts of `Given` that may differ between filters. A single entry serves them all."""

    parameters: Floats  # (filter, parameter)
    inputs: Floats  # (filter, time, input)
    observation_parameters: Floats  # (filter, stream, parameter)


@kernel
def run_filters(
    program: Program,
    shared: Given,
    batch: Batch,
    members: NDArray[np.int64],
    swarms: Floats,  # (filter, row, particle)
    log_weights: Floats,  # (filter, particle)
    first: int,
    seeds: NDArray[np.uint64],  # (filter, step)
    increments: Floats,  # (filter, step)
    states: Floats,  # (filter, step or 0, row)
    rng_state: NDArray[np.uint64],
    rng: Generator,
) -> None:
    """Carry the filters `members` on from time `first`, in place, a step for each of their seeds.

    If `states` has steps, it receives the states along one surviving path of each filter.
    """
    lineage = new_lineage(states.shape[1], program.n_rows, swarms.shape[2])
    for member in members:
        given = Given(
            batch.parameters[member % len(batch.parameters)],
            shared.settings,
            batch.inputs[member % len(batch.inputs)],
            shared.observations,
            batch.observation_parameters[member % len(batch.observation_parameters)],
            shared.work,
        )
        swarm, weights = swarms[member], log_weights[member]
        own_seeds, out = seeds[member], increments[member]
        log_likelihood = seeded_filter(
            program, given, swarm, weights, first, out, lineage, own_seeds, rng_state, rng
        )
        if states.shape[1] and log_likelihood > -math.inf:
            copy_swarm(draw_survivor(lineage, weights, rng), states[member])
