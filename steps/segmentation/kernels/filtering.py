"""The likelihood of a series so far, summed over all segmentations (Fearnhead and Liu 2007).

`forward[s]` is the weight of the data before s and of a segment starting there. The data before t
then have the weight Σ_s forward[s] · marginal(s, t) · (the prior weight of all ways to go on).
Everything is in logs, and has a column for each draw of the parameters.
"""

from collections.abc import Callable

import numpy as np

from steps.numerics import Floats

# A start is pruned once starting afresh would be this much better. The margin is wide because a
# fresh segment has yet to pay for the vagueness of its prior.
_PRUNING_MARGIN = 60.0


def log_predictives(
    log_marginals: Callable[[np.ndarray, int], Floats],
    log_odds: Floats,
    n_times: int,
    min_segment: int,
) -> Floats:
    """Each time's log-density given the earlier ones, of shape (time, draw).

    `log_marginals(starts, stop)` has the shape (start, draw), and `log_odds` one entry a draw.
    """
    onward = _log_ways_onward(log_odds, n_times, min_segment)
    forward = np.full((n_times + 1, len(log_odds)), -np.inf)
    so_far = np.zeros_like(forward)
    forward[0], pruned_at = 0.0, np.full(n_times, n_times + 1)
    pruned_at[1:min_segment] = pruned_at[n_times - min_segment + 1 :] = 0
    for stop in range(1, n_times + 1):
        starts = np.flatnonzero(pruned_at[:stop] > stop)
        weights = forward[starts] + log_marginals(starts, stop)
        earliest_end = np.maximum(starts + min_segment, stop)
        so_far[stop] = _log_sum(weights + onward[earliest_end]) - onward[min_segment]
        if min_segment <= stop <= n_times - min_segment:
            forward[stop] = log_odds + _log_sum(weights[earliest_end == stop])
            pruned = starts[(weights < forward[stop] - _PRUNING_MARGIN).all(axis=1)]
            pruned_at[pruned] = np.minimum(pruned_at[pruned], stop + min_segment)
    return np.diff(so_far, axis=0)


def _log_ways_onward(log_odds: Floats, n_times: int, min_segment: int) -> Floats:
    """The prior weight of the rest, for a segment that may end at each time or any later one."""
    onward = np.zeros((n_times + 1, len(log_odds)))
    for end in range(n_times - min_segment, -1, -1):
        onward[end] = np.logaddexp(onward[end + 1], log_odds + onward[end + min_segment])
    return onward


def _log_sum(terms: Floats) -> Floats:
    largest = terms.max(axis=0, initial=-1e300)
    with np.errstate(divide="ignore"):
        return largest + np.log(np.exp(terms - largest).sum(axis=0))
