"""Individual forward filtering and backward sampling (iFFBS), for one chain or a block at a time.

Given all other chains, a block is a hidden Markov chain of its own (see `blocks`), so its
whole path can be drawn exactly. A sweep does that for each block in turn: a Gibbs sampler whose
cost is linear in times and in links. It is due to Touloupou, Finkenstädt and Spencer (2020).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from steps.coupled_hmm.kernels.blocks import (
    Blocks,
    Space,
    Surroundings,
    Weights,
    make_room,
    set_forward_terms,
    set_member_weights,
    update_rivals,
)
from steps.coupled_hmm.kernels.chains import (
    Emissions,
    Structure,
    Transitions,
    normalise_columns,
    pressure_on,
)
from steps.numerics import Floats, Integers, categorical, inner, kernel

_UNDERFLOWING = 1e-100


class _Filter(NamedTuple):
    support: Floats  # (joint state, time): observations and forward terms, scaled at each time
    predicted: Floats  # (time, joint state): before that time's support
    filtered: Floats  # (time, joint state)


@kernel
def sweep(
    structure: Structure,
    transitions: Transitions,
    emissions: Emissions,
    blocks: Blocks,
    paths: Integers,
    rng: Generator,
) -> None:
    """Draw each block's paths anew, in place. `paths` has shape (chain, time)."""
    space = blocks.space
    around, weights, belief = _prepare(structure, transitions, emissions, space, paths)
    candidates = np.empty(len(space.origin))
    for block in range(len(blocks.first_reached) - 1):
        members = blocks.reached[blocks.first_reached[block] :][: space.digits.shape[1]]
        _weigh_block(transitions, emissions, blocks, block, around, weights, belief)
        _filter(space, weights, belief)
        _sample_backward(space, weights.moves, belief.filtered, members, paths, candidates, rng)
        _press(blocks, block, around, 1.0)
        for chain in members:
            update_rivals(space, transitions, around, chain)


@kernel
def redraw_window(
    structure: Structure,
    transitions: Transitions,
    emissions: Emissions,
    blocks: Blocks,
    block: int,
    first: int,
    stop: int,
    paths: Integers,
    rng: Generator,
) -> None:
    """Draw one block from time `first` to before `stop`, in place. That is reversible."""
    space = blocks.space
    around, weights, belief = _prepare(structure, transitions, emissions, space, paths)
    members = blocks.reached[blocks.first_reached[block] :][: space.digits.shape[1]]
    _weigh_block(transitions, emissions, blocks, block, around, weights, belief)
    for t in range(paths.shape[1]):
        for state, digits in enumerate(space.digits):
            for member, chain in enumerate(members):
                if not first <= t < stop and digits[member] != paths[chain, t]:
                    weights.log_own[state, t] = -np.inf
    _filter(space, weights, belief)
    candidates = np.empty(len(space.origin))
    _sample_backward(space, weights.moves, belief.filtered, members, paths, candidates, rng)


@kernel
def log_predictive(
    structure: Structure,
    transitions: Transitions,
    emissions: Emissions,
    singles: Blocks,
    paths: Integers,
) -> Floats:
    """Each observation given its chain's earlier ones and the other chains' paths up to its time.

    The chain's own path is summed out. `singles` are blocks of one; the result is (chain, time).
    """
    around, weights, belief = _prepare(structure, transitions, emissions, singles.space, paths)
    result = np.empty(paths.shape)
    for block in range(len(singles.first_reached) - 1):
        chain = singles.reached[singles.first_reached[block]]
        _weigh_block(transitions, emissions, singles, block, around, weights, belief)
        _filter(singles.space, weights, belief)
        for t, predicted in enumerate(belief.predicted):
            largest, total = -np.inf, 0.0
            for state, probability in enumerate(predicted):
                if probability > 0:
                    largest = max(largest, weights.log_own[state, t])
            for state, probability in enumerate(predicted):
                if probability > 0:
                    total += probability * math.exp(weights.log_own[state, t] - largest)
            result[chain, t] = largest + math.log(total / predicted.sum())
        _press(singles, block, around, 1.0)
    return result


@kernel
def _prepare(
    structure: Structure,
    transitions: Transitions,
    emissions: Emissions,
    space: Space,
    paths: Integers,
) -> tuple[Surroundings, Weights, _Filter]:
    n_chains, n_times = paths.shape
    n_rivals, n_states = 0, len(space.digits)
    for state in range(len(structure.moves)):
        n_rivals = max(n_rivals, space.first_move[state + 1] - space.first_move[state] - 1)
    shape = (n_chains, n_rivals, n_times)
    around = Surroundings(paths, pressure_on(structure, paths), np.empty(shape), np.empty(shape))
    for chain in range(n_chains):
        update_rivals(space, transitions, around, chain)
    by_time = (n_times, n_states)
    belief = _Filter(np.empty((n_states, n_times)), np.empty(by_time), np.empty(by_time))
    return around, make_room(space, emissions, n_times), belief


@inner
def _press(blocks: Blocks, block: int, around: Surroundings, sign: float) -> None:
    """Add the block's part to the pressure on the chains that it reaches, or take it off."""
    paths, pressure, reached, pull = around.paths, around.pressure, blocks.reached, blocks.pull
    first, end = blocks.first_reached[block], blocks.first_reached[block + 1]
    size, n_states = blocks.space.digits.shape[1], len(blocks.space.first_move) - 1
    for t in range(1, paths.shape[1]):
        state = 0
        for entry in range(first, first + size):
            state = state * n_states + paths[reached[entry], t - 1]
        pattern = blocks.space.pattern[state]
        for entry in range(first, end):
            pressure[reached[entry], t] += sign * pull[entry, pattern]


@inner
def _weigh_block(
    transitions: Transitions,
    emissions: Emissions,
    blocks: Blocks,
    block: int,
    around: Surroundings,
    weights: Weights,
    belief: _Filter,
) -> None:
    """Take the block out of its surroundings, and work out all that its filter needs."""
    space, reached, pull = blocks.space, blocks.reached, blocks.pull
    first, end = blocks.first_reached[block], blocks.first_reached[block + 1]
    outside = first + space.digits.shape[1]
    members = reached[first:outside]
    _press(blocks, block, around, -1.0)
    set_forward_terms(emissions, around, reached[outside:end], pull[outside:end], weights)
    set_member_weights(space, transitions, emissions, around, members, pull[first:outside], weights)
    for state, digits in enumerate(space.digits):
        belief.predicted[0, state] = 1.0
        for member, chain in enumerate(members):
            belief.predicted[0, state] *= transitions.initial[chain, digits[member]]


@inner
def _filter(space: Space, weights: Weights, belief: _Filter) -> None:
    support, predicted, filtered = belief
    moves, first_into, origin = weights.moves, space.first_into, space.origin
    n_states, n_times = support.shape
    for state in range(n_states):
        own, forward = weights.log_own[state], weights.log_forward[space.pattern[state], 1:]
        for t in range(n_times - 1):
            support[state, t] = own[t] + forward[t]
        support[state, -1] = own[-1]
    normalise_columns(support, weights.scratch)
    for t in range(n_times):
        total = 0.0
        for state in range(n_states):
            if t > 0:
                probability = 0.0
                for move in range(first_into[state], first_into[state + 1]):
                    probability += filtered[t - 1, origin[move]] * moves[move, t]
                predicted[t, state] = probability
            filtered[t, state] = predicted[t, state] * support[state, t]
            total += filtered[t, state]
        if not total > _UNDERFLOWING:
            total = _filter_in_logs(space, weights, belief, t)
        scale = 1.0 / total
        for state in range(n_states):
            filtered[t, state] *= scale


@inner
def _filter_in_logs(space: Space, weights: Weights, belief: _Filter, t: int) -> float:
    """Do one time again, for when the states that its emissions favours cannot be reached."""
    filtered, largest = belief.filtered[t], -np.inf
    for state, pattern in enumerate(space.pattern):
        filtered[state] = np.log(belief.predicted[t, state]) + weights.log_own[state, t]
        if t + 1 < len(belief.filtered):
            filtered[state] += weights.log_forward[pattern, t + 1]
        largest = max(largest, filtered[state])
    for state in range(len(filtered)):
        filtered[state] = math.exp(filtered[state] - largest)
    if not filtered.sum() >= 1.0:
        raise FloatingPointError("No path of a hidden Markov chain can explain its observations.")
    return filtered.sum()


@inner
def _sample_backward(
    space: Space,
    moves: Floats,
    filtered: Floats,
    members: Integers,
    paths: Integers,
    candidates: Floats,
    rng: Generator,
) -> None:
    state = categorical(filtered[-1], rng.random())
    for t in range(paths.shape[1] - 1, -1, -1):
        for member, chain in enumerate(members):
            paths[chain, t] = space.digits[state, member]
        if t > 0:
            move, end = space.first_into[state], space.first_into[state + 1]
            if end > move + 1:
                for way in range(move, end):
                    candidates[way] = filtered[t - 1, space.origin[way]] * moves[way, t]
                move += categorical(candidates[move:end], rng.random())
            state = space.origin[move]
