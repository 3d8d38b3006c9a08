"""Proposals for a segmentation: replace a run of neighbouring changes by another.

A segmentation is its `bounds`: 0, the start of each later segment, and the length. Every proposal
picks two bounds, keeps them, and writes them into `span` with the new changes between them. It
returns the index of the left bound, the numbers of changes removed and added, and the log of
q(back) / q(forth), which is minus infinity when there is no room.

With K segments there are K − r runs of r changes. After r have become a, there are (K − r + a) − a
runs of a: the same number. So the choice of the run cancels, at the ends too, and the ratio is
that of the densities of the old and the new places within the span.
"""

import math

import numpy as np

from steps.numerics import categorical, lean
from steps.segmentation.kernels.model import SegmentModel, call_score

Proposal = tuple[int, int, int, float]

# Changes (removed, added); each is as likely as its reverse. Besides birth, death and shift, pairs
# come and go (a short segment needs both its ends), and one change trades places with two.
_JUMPS = ((0, 1), (1, 0), (0, 1), (1, 0), (1, 1), (1, 1), (0, 2), (2, 0), (1, 2), (2, 1))


@lean
def propose_jump(
    bounds: np.ndarray, segments: int, min_segment: int, span: np.ndarray, rng: np.random.Generator
) -> Proposal:
    """A birth, a death, a shift, or one of their forms with two changes."""
    removed, added = _JUMPS[int(rng.random() * len(_JUMPS))]
    if removed >= segments:
        return 0, 0, 0, -math.inf
    first = int(rng.random() * (segments - removed))
    left, right = bounds[first], bounds[first + removed + 1]
    spare = right - left - (added + 1) * min_segment
    if spare < 0:
        return 0, 0, 0, -math.inf
    span[0], span[added + 1] = left, right

    if removed == added:
        distance = 1 + _mostly_small(spare, rng.random())
        span[1] = bounds[first + 1] + (distance if rng.random() < 0.5 else -distance)
        fits = left + min_segment <= span[1] <= right - min_segment
        return first, removed, added, 0.0 if fits else -math.inf

    gap = _mostly_small(spare, rng.random()) if added == 2 else 0
    if added >= 1:
        span[1] = left + min_segment + int(rng.random() * (spare - gap + 1))
    if added == 2:
        span[2] = span[1] + min_segment + gap
    back = _log_density(bounds, first, removed, min_segment)
    forth = _log_density(span, np.int64(0), added, min_segment)
    return first, removed, added, back - forth


@lean
def _mostly_small(largest: int, uniform: float) -> int:
    """One of 0, ..., `largest`; n has probability log((n + 2) / (n + 1)) / log(largest + 2)."""
    return min(int((largest + 2.0) ** uniform) - 1, largest)


@lean
def _log_density(bounds: np.ndarray, first: int, changes: int, min_segment: int) -> float:
    """The probability that `propose_jump` puts these 0, 1 or 2 changes after the bound `first`."""
    if changes == 0:
        return 0.0
    spare = bounds[first + changes + 1] - bounds[first] - (changes + 1) * min_segment
    if changes == 1:
        return -math.log(spare + 1.0)
    gap = bounds[first + 2] - bounds[first + 1] - min_segment
    return math.log(math.log1p(1.0 / (gap + 1)) / math.log(spare + 2.0) / (spare - gap + 1))


@lean
def propose_block(
    model: SegmentModel,
    bounds: np.ndarray,
    segments: int,
    log_odds: float,
    span: np.ndarray,
    forward: np.ndarray,
    rng: np.random.Generator,
) -> Proposal:
    """Redraw all changes in a random window given those outside, by the scores.

    This is Fearnhead's (2006) dynamic programme. The possible bounds are the last one before the
    window, each time in it, and the first one after it. Row 0 of `forward` sums over all ways to
    reach each of them, and the new changes are drawn backwards from it. Row 1 is scratch. The
    window does not depend on the state, so this is a Gibbs update: the ratio returned is 0.
    """
    length, width = bounds[segments], forward.shape[1] - 2
    opening = 2 - width + int(rng.random() * (length + width - 2))
    low, high = max(opening, 1), min(opening + width, length)
    first = 0
    while bounds[first + 1] < low:
        first += 1
    last = first + 1
    while bounds[last] < high:
        last += 1
    left, right, end = bounds[first], bounds[last], high - low + 1

    forward[0, 0] = 0.0
    for node in range(1, end + 1):
        stop = right if node == end else low + node - 1
        forward[0, node] = log_odds + _arrivals(model, left, low, node, stop, forward)
    if not math.isfinite(forward[0, end]):
        return 0, 0, 0, -math.inf

    node, count = end, 0
    span[0] = right
    while node > 0:
        _arrivals(model, left, low, node, span[count], forward)
        node, count = categorical(forward[1, :node], rng.random()), count + 1
        span[count] = left if node == 0 else low + node - 1
    for index in range((count + 1) // 2):
        span[index], span[count - index] = span[count - index], span[index]
    return first, last - first - 1, count - 1, 0.0


@lean
def _arrivals(
    model: SegmentModel, left: int, low: int, node: int, stop: int, forward: np.ndarray
) -> float:
    """Sum over the starts of a segment that ends at `stop`; leave their shares in row 1."""
    data, parameters = model.data, model.parameters
    largest = -math.inf
    for earlier in range(node):
        start = left if earlier == 0 else low + earlier - 1
        term = -math.inf
        if stop - start >= model.min_segment:
            term = forward[0, earlier] + call_score(model.score, (start, stop, data, parameters))
        forward[1, earlier] = term
        largest = max(largest, term)
    if largest == -math.inf:
        return largest
    total = 0.0
    for earlier in range(node):
        forward[1, earlier] = math.exp(forward[1, earlier] - largest)
        total += forward[1, earlier]
    for earlier in range(node):
        forward[1, earlier] /= total
    return largest + math.log(total)
