"""Blocks of coupled chains, and the product space on which a block is filtered."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from steps.coupled_hmm.kernels.chains import IMPOSSIBLE, Structure
from steps.numerics import Floats, Integers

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
