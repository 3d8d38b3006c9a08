"""A block of coupled chains, given all the others, as one hidden Markov chain.

Its moves are the products of its members' moves. Its states are weighted by the members' own
observations and by the *forward terms*: the probability of what each follower did next, which
depends on the pressure that the block put on it.
"""

from typing import NamedTuple

import numpy as np

from steps.coupled_hmm.kernels.blocks import Space
from steps.coupled_hmm.kernels.chains import Emissions, Transitions, emit, normalise_columns
from steps.numerics import Floats, Integers, exp, inner, kernel, log


class Surroundings(NamedTuple):
    """The current paths, with the moves that each chain did not make, its *rivals*.

    The move made had probability 1 / (1 + Σ exp(gap + slope * pressure)), summed over its rivals.
    """

    paths: Integers  # (chain, time)
    pressure: Floats  # (chain, time)
    gap: Floats  # (chain, rival, time)
    slope: Floats  # (chain, rival, time)


class Weights(NamedTuple):
    """The block's chain, and the room in which it is worked out."""

    moves: Floats  # (joint move, time)
    log_own: Floats  # (joint state, time): the members' observations
    log_forward: Floats  # (pattern, time): the followers at that time, given the pattern before it
    probabilities: Floats  # (pattern, move, time): of one member
    emitted: Floats  # (pattern, kind, time): of one member
    felt: Floats  # (time,)
    scratch: Floats  # (time,)


@kernel
def make_room(space: Space, emissions: Emissions, n_times: int) -> Weights:
    n_patterns, n_kinds = space.pattern.max() + 1, emissions.kinds.max() + 1
    return Weights(
        np.empty((len(space.origin), n_times)),
        np.empty((len(space.digits), n_times)),
        np.empty((n_patterns, n_times)),
        np.empty((n_patterns, len(space.move_term), n_times)),
        np.empty((n_patterns, n_kinds, n_times)),
        np.empty(n_times),
        np.empty(n_times),
    )


@inner
def update_rivals(space: Space, transitions: Transitions, around: Surroundings, chain: int) -> None:
    """Bring one chain's rivals up to date with its path."""
    _, logits, coupling = transitions
    first_move, move_term, move_target = space.first_move, space.move_term, space.move_target
    path, gap, slope = around.paths[chain], around.gap[chain], around.slope[chain]
    gap[:], slope[:] = -np.inf, 0.0
    for t in range(1, len(path)):
        first, last = first_move[path[t - 1]], first_move[path[t - 1] + 1] - 1
        made = first
        while made < last and move_target[made] != path[t]:
            made += 1
        for rival in range(last - first):
            term = move_term[first + rival + (first + rival >= made)]
            gap[rival, t] = logits[term, chain, t] - logits[move_term[made], chain, t]
            slope[rival, t] = coupling[term] - coupling[move_term[made]]


@inner
def set_forward_terms(
    emissions: Emissions, around: Surroundings, followers: Integers, pull: Floats, weights: Weights
) -> None:
    """Work out the forward terms. The block's own part must have been taken off the pressure."""
    felt, odds, emitted = weights.felt, weights.scratch, weights.emitted[0]
    weights.log_forward[:] = 0.0
    for entry, chain in enumerate(followers):
        pressure, gap, slope = around.pressure[chain], around.gap[chain], around.slope[chain]
        for pattern, push in enumerate(pull[entry]):
            log_forward = weights.log_forward[pattern]
            for t in range(len(felt)):
                felt[t], odds[t] = pressure[t] + push, 1.0
            for rival in range(len(gap)):
                for t in range(len(felt)):
                    exponent = gap[rival, t] + slope[rival, t] * felt[t]
                    odds[t] += exp(700.0 if exponent > 700.0 else exponent)
            for t in range(len(felt)):
                log_forward[t] -= log(odds[t])
            if emissions.response:
                emit(emissions, chain, felt, emitted)
                for t in range(len(felt)):
                    log_forward[t] += emitted[emissions.kinds[around.paths[chain, t]], t]


@inner
def set_member_weights(
    space: Space,
    transitions: Transitions,
    emissions: Emissions,
    around: Surroundings,
    members: Integers,
    pull: Floats,
    weights: Weights,
) -> None:
    """Work out the block's moves, and the log-likelihood of its own observations."""
    moves, log_own, _, probabilities, emitted, felt, scratch = weights
    moves[:], log_own[:] = 1.0, 0.0
    for member, chain in enumerate(members):
        feels_block = pull[member].any()
        for pattern in range(pull.shape[1] if feels_block else 1):
            for t in range(len(felt)):
                felt[t] = around.pressure[chain, t] + pull[member, pattern]
            felt[0] = 0.0
            _move_probabilities(space, transitions, chain, felt, probabilities[pattern], scratch)
            emit(emissions, chain, felt, emitted[pattern])
        if feels_block and emissions.response:
            _shift_response_to_moves(space, emissions.kinds, probabilities, emitted)
        for move, origin in enumerate(space.origin):
            pattern, part = space.pattern[origin] * feels_block, space.parts[move, member]
            for t in range(len(felt)):
                moves[move, t] *= probabilities[pattern, part, t]
        for state in range(len(log_own)):
            kind = emissions.kinds[space.digits[state, member]]
            for t in range(len(felt)):
                log_own[state, t] += emitted[0, kind, t]


@inner
def _move_probabilities(
    space: Space, transitions: Transitions, chain: int, felt: Floats, out: Floats, scratch: Floats
) -> None:
    _, logits, coupling = transitions
    for state in range(len(space.first_move) - 1):
        first, end = space.first_move[state], space.first_move[state + 1]
        if end == first + 1:
            out[first] = 1.0
            continue
        for move in range(first, end):
            term = space.move_term[move]
            slope = coupling[term]
            for t in range(len(felt)):
                out[move, t] = logits[term, chain, t] + slope * felt[t]
        normalise_columns(out[first:end], scratch)


@inner
def _shift_response_to_moves(
    space: Space, kinds: Integers, probabilities: Floats, emitted: Floats
) -> None:
    """An observation that depends on the block's last pattern belongs to a move, not a state.

    The states keep its largest value over the patterns, in `emitted[0]`, and the moves the rest.
    """
    n_patterns, n_kinds, n_times = emitted.shape
    for kind in range(n_kinds):
        for t in range(n_times):
            largest = -np.inf
            for pattern in range(n_patterns):
                largest = max(largest, emitted[pattern, kind, t])
            for move, target in enumerate(space.move_target):
                if kinds[target] == kind and largest > -np.inf:
                    for pattern in range(n_patterns):
                        probabilities[pattern, move, t] *= exp(emitted[pattern, kind, t] - largest)
            emitted[0, kind, t] = largest
