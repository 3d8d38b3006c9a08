"""Hidden Markov chains that act on one another.

Chain i moves from state k to state l, at time t, with probability proportional to

    exp(logits[m, i, t] + coupling[m] * pressure[i, t]),    m = moves[k, l],

where the pressure is the weighted sum, over the chain's neighbours, of the influence of the states
that they were in at t - 1. Time is the last axis of every array here, so that the loops over it
become vector instructions. Nothing moves at time 0, and the logits there are never read.
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numpy.random import Generator

from steps.numerics import Floats, Integers, categorical, exp, inner, kernel
from steps.numerics.pointers import caller

IMPOSSIBLE = -1

# respond(features, chain, pressure, out) writes the chain's log-likelihood, by kind and time.
RESPONSE = types.none(
    types.float64[:, :, ::1], types.int64, types.float64[::1], types.float64[:, ::1]
)
_call_response = caller(RESPONSE)


class Structure(NamedTuple):
    """What does not change while sampling. In link e, `chain[e]` feels `neighbour[e]`."""

    moves: Integers  # (state, state): the index of the move's logit, or IMPOSSIBLE
    influence: Floats  # (state,)
    chain: Integers  # (link,)
    neighbour: Integers  # (link,)
    weight: Floats  # (link,)


class Transitions(NamedTuple):
    """The parameters of the chains."""

    initial: Floats  # (chain, state)
    logits: Floats  # (logit, chain, time)
    coupling: Floats  # (logit,)


class Emissions(NamedTuple):
    """What the observations say of the states. States of one kind emit alike.

    If the observations feel the pressure too, `response` is the address of a compiled function of
    signature `RESPONSE`, and `table` holds whatever it needs, with the same last two axes.
    """

    table: Floats  # (kind, chain, time): the log-likelihood, if `response` is 0
    kinds: Integers  # (state,)
    response: int = 0


@kernel
def pressure_on(structure: Structure, paths: Integers) -> Floats:
    """The pressure that each chain feels at each time, from paths of shape (chain, time)."""
    pressure = np.zeros(paths.shape)
    exerted = np.empty(paths.shape)
    for chain in range(len(paths)):
        for t in range(paths.shape[1]):
            exerted[chain, t] = structure.influence[paths[chain, t]]
    for link, weight in enumerate(structure.weight):
        felt, source = pressure[structure.chain[link], 1:], exerted[structure.neighbour[link]]
        for t in range(len(felt)):
            felt[t] += weight * source[t]
    return pressure


@inner
def emit(emissions: Emissions, chain: int, pressure: Floats, out: Floats) -> None:
    """Write one chain's log-likelihood, by kind and time."""
    if emissions.response:
        _call_response(emissions.response, (emissions.table, chain, pressure, out))
    else:
        for kind in range(len(out)):
            for t in range(out.shape[1]):
                out[kind, t] = emissions.table[kind, chain, t]


@inner
def normalise_columns(logs: Floats, scratch: Floats) -> None:
    """Replace each column of log-weights by probabilities, or by zeros if it has no weight."""
    n_rows, n_times = logs.shape
    scratch[:] = -1e300
    for row in range(n_rows):
        for t in range(n_times):
            scratch[t] = logs[row, t] if logs[row, t] > scratch[t] else scratch[t]
    for row in range(n_rows):
        for t in range(n_times):
            logs[row, t] = exp(logs[row, t] - scratch[t])
    scratch[:] = 1e-300
    for row in range(n_rows):
        for t in range(n_times):
            scratch[t] += logs[row, t]
    for t in range(n_times):
        scratch[t] = 1.0 / scratch[t]
    for row in range(n_rows):
        for t in range(n_times):
            logs[row, t] *= scratch[t]


@kernel
def draw_paths(structure: Structure, transitions: Transitions, rng: Generator) -> Integers:
    """Paths of shape (chain, time), drawn forward."""
    initial, logits, coupling = transitions
    _, n_chains, n_times = logits.shape
    paths = np.empty((n_chains, n_times), np.int64)
    weights, pressure = np.empty(len(structure.moves)), np.empty(n_chains)
    for chain in range(n_chains):
        paths[chain, 0] = categorical(initial[chain], rng.random())
    for t in range(1, n_times):
        pressure[:] = 0.0
        for link, weight in enumerate(structure.weight):
            source = paths[structure.neighbour[link], t - 1]
            pressure[structure.chain[link]] += weight * structure.influence[source]
        for chain in range(n_chains):
            largest = -np.inf
            for target, term in enumerate(structure.moves[paths[chain, t - 1]]):
                weights[target] = -np.inf
                if term != IMPOSSIBLE:
                    weights[target] = logits[term, chain, t] + coupling[term] * pressure[chain]
                largest = max(largest, weights[target])
            for target in range(len(weights)):
                weights[target] = exp(weights[target] - largest)
            paths[chain, t] = categorical(weights, rng.random())
    return paths
