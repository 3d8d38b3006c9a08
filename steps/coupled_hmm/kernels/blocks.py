"""A block of coupled chains, given all the others, as one hidden Markov chain on a product space.

Its moves are the products of its members' moves. Its states are weighted by the members' own
observations and by the *forward terms*: the probability of what each follower did next, which
depends on the pressure that the block put on it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from steps.coupled_hmm.kernels.chains import (
    IMPOSSIBLE,
    Emissions,
    Structure,
    Transitions,
    emit,
    normalise_columns,
)
from steps.numerics import Floats, Integers, exp, inner, kernel, log

_MAX_JOINT_MOVES = 100_000


class Space(NamedTuple):
    """The joint states of a block's members, and the possible moves between them.

    Joint states with the same *pattern* of influences look alike to every other chain. One chain's
    moves are numbered row by row; joint moves are sorted by their target.
    """

    first_move: Integers  # (state + 1,): where one chain's moves out of a state begin
    move_term: Integers  # (move,)
    move_target: Integers  # (move,)
    digits: Integers  # (joint state, member): each member's own state
    pattern: Integers  # (joint state,)
    first_into: Integers  # (joint state + 1,): where the joint moves into a state begin
    origin: Integers  # (joint move,)
    parts: Integers  # (joint move, member): each member's own move


class Blocks(NamedTuple):
    """Blocks of one size. Each reaches its own members first, and then their followers."""

    space: Space
    first_reached: Integers  # (block + 1,)
    reached: Integers  # (entry,): a chain
    pull: Floats  # (entry, pattern): the pressure of the block on that chain


def choose_blocks(structure: Structure, n_chains: int, size: int) -> list[list[int]]:
    """Divide the chains into linked blocks of at most `size`, joining the strongest ties first."""
    ties: defaultdict[tuple[int, int], float] = defaultdict(float)
    for chain, neighbour, weight in zip(*(part.tolist() for part in structure[2:]), strict=True):
        ties[min(chain, neighbour), max(chain, neighbour)] += abs(weight)
    block_of = [[chain] for chain in range(n_chains)]
    for pair in sorted(ties, key=lambda pair: -ties[pair]):
        one, other = (block_of[chain] for chain in pair)
        if one is not other and len(one) + len(other) <= size:
            one += other
            for chain in other:
                block_of[chain] = one
    return [block for chain, block in enumerate(block_of) if block[0] == chain]


def lay_out_blocks(
    structure: Structure, n_chains: int, blocks: int | Iterable[Sequence[int]] = 1
) -> list[Blocks]:
    """The kernels' tables for blocks of a given size, or for the given blocks.

    Given blocks may overlap. A chain that is in none of them is drawn alone.
    """
    if isinstance(blocks, int | np.integer):
        if blocks < 1:
            raise ValueError(f"A block holds at least one chain, not {blocks}.")
        blocks = choose_blocks(structure, n_chains, int(blocks))
    listed = [list(block) for block in blocks]
    for block in listed:
        if (
            not block
            or len(set(block)) < len(block)
            or not all(c in range(n_chains) for c in block)
        ):
            raise ValueError(f"The block {block} must list distinct chains, 0 to {n_chains - 1}.")
    covered = Counter(chain for block in listed for chain in block)
    listed += [[chain] for chain in range(n_chains) if not covered[chain]]
    return [
        _of_one_size(structure, [block for block in listed if len(block) == size])
        for size in sorted(set(map(len, listed)))
    ]


def _of_one_size(structure: Structure, blocks: list[list[int]]) -> Blocks:
    space, influences = _product_space(structure, len(blocks[0]))
    followers = defaultdict(list)
    for chain, neighbour, weight in zip(*(part.tolist() for part in structure[2:]), strict=True):
        followers[neighbour].append((chain, weight))
    first_reached, reached, weights = [0], [], []
    for block in blocks:
        felt = {chain: np.zeros(len(block)) for chain in block}
        for member, chain in enumerate(block):
            for follower, weight in followers[chain]:
                felt.setdefault(follower, np.zeros(len(block)))[member] += weight
        reached += list(felt)
        weights += list(felt.values())
        first_reached.append(len(reached))
    return Blocks(space, np.array(first_reached), np.array(reached), weights @ influences.T)


def _product_space(structure: Structure, size: int) -> tuple[Space, Floats]:
    """The space, and the members' influences in each pattern."""
    n_states = len(structure.moves)
    origins, targets = np.nonzero(structure.moves != IMPOSSIBLE)
    if size > 1 and len(origins) ** size > _MAX_JOINT_MOVES:
        raise ValueError(
            f"A block of {size} chains has {len(origins) ** size:,} joint moves, and the limit is "
            f"{_MAX_JOINT_MOVES:,}. Use smaller blocks."
        )
    digits = np.array(list(product(range(n_states), repeat=size)))
    influences, pattern = np.unique(structure.influence[digits], axis=0, return_inverse=True)
    places = n_states ** np.arange(size)[::-1]
    parts = np.array(list(product(range(len(origins)), repeat=size)))
    parts = parts[np.argsort(targets[parts] @ places, kind="stable")]
    space = Space(
        first_move=np.searchsorted(origins, np.arange(n_states + 1)),
        move_term=structure.moves[origins, targets],
        move_target=targets.copy(),
        digits=digits,
        pattern=pattern.ravel(),
        first_into=np.searchsorted(targets[parts] @ places, np.arange(len(digits) + 1)),
        origin=origins[parts] @ places,
        parts=parts,
    )
    return space, influences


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
