"""The textbook sampler for coupled hidden Markov chains: one cell at a time, given all others."""

import math

import numpy as np
from numpy.random import Generator

from steps.coupled_hmm.kernels.blocks import Blocks
from steps.coupled_hmm.kernels.chains import (
    IMPOSSIBLE,
    Emissions,
    Structure,
    Transitions,
    pressure_on,
)
from steps.numerics.jit import inner, kernel
from steps.numerics.random import categorical
from steps.numerics.types import Integers


@inner
def _probability(
    moves: Integers, given: Transitions, chain: int, t: int, start: int, end: int, felt: float
) -> float:
    if moves[start, end] == IMPOSSIBLE:
        return 0.0
    made, total = 0.0, 0.0
    for target, term in enumerate(moves[start]):
        if term != IMPOSSIBLE:
            weight = math.exp(given.logits[term, chain, t] + given.coupling[term] * felt)
            made, total = weight if target == end else made, total + weight
    return made / total


@kernel
def single_site_sweep(
    structure: Structure,
    given: Transitions,
    emissions: Emissions,
    singles: Blocks,
    paths: Integers,
    rng: Generator,
) -> None:
    """Draw each cell from its full conditional, in place."""
    moves, influence, n_times = structure.moves, structure.influence, paths.shape[1]
    pressure, weights = pressure_on(structure, paths), np.empty(len(moves))
    reached, pull, pattern = singles.reached, singles.pull, singles.space.pattern
    for block in range(len(paths)):
        first, end = singles.first_reached[block], singles.first_reached[block + 1]
        chain = reached[first]
        for t in range(n_times):
            old, has_next = paths[chain, t], t + 1 < n_times
            for state in range(len(influence)):
                weight = given.initial[chain, state]
                if t > 0:
                    before, felt = paths[chain, t - 1], pressure[chain, t]
                    weight = _probability(moves, given, chain, t, before, state, felt)
                if weight > 0:
                    weight *= math.exp(emissions.table[emissions.kinds[state], chain, t])
                for entry in range(first, end if has_next else first):
                    if weight > 0:
                        other = reached[entry]
                        start = state if other == chain else paths[other, t]
                        felt = pull[entry, pattern[state]] - pull[entry, pattern[old]]
                        felt += pressure[other, t + 1]
                        weight *= _probability(
                            moves, given, other, t + 1, start, paths[other, t + 1], felt
                        )
                weights[state] = weight
            paths[chain, t] = new = categorical(weights, rng.random())
            for entry in range(first, end if has_next else first):
                change = pull[entry, pattern[new]] - pull[entry, pattern[old]]
                pressure[reached[entry], t + 1] += change
