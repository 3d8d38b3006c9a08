"""Proposals for a segmentation and its levels, where the caller evaluates the likelihood.

The state is the `changepoint` vector and `levels` of shape (time, level), on the scale that they
move on. Each proposal changes both in place, and returns the log of q(back) / q(forth).

`jump` and `nudge` assume nothing of the likelihood. `redraw` needs it to be a product over times,
tabulated over bins of one level. The level's bin is then a hidden Markov chain, so every change in
a window, and the levels around them, can be drawn at once (Fearnhead 2006).
"""

import math

import numpy as np
from numpy.random import Generator

from steps.numerics import Floats, Integers, categorical, exp, kernel, log
from steps.segmentation.kernels.proposals import propose_jump


@kernel
def jump(
    changepoint: np.ndarray, levels: Floats, log_scales: Floats, min_segment: int, rng: Generator
) -> float:
    """A birth, death or shift. A new segment's levels are drawn around the old ones at its times.

    `log_scales` has the shape of `levels`: see `_scale`.
    """
    bounds, span = _bounds(changepoint), np.empty(4, np.int64)
    first, removed, added, log_ratio = propose_jump(bounds, len(bounds) - 1, min_segment, span, rng)
    if log_ratio == -math.inf:
        return log_ratio
    before, old, new = levels.copy(), bounds[first : first + removed + 2], span[: added + 2]
    keeps_levels = removed == added and rng.random() < 0.5
    for segment in range(added + 1):
        start, stop = new[segment], new[segment + 1]
        for row in range(levels.shape[1]):
            level = before[old[segment], row] if keeps_levels else 0.0
            if not keeps_levels:
                step = _scale(log_scales, start, stop, row) * _draw_step(rng)
                level = _mean(before, start, stop, row) + step
            levels[start:stop, row] = level
    if not keeps_levels:
        log_ratio += _log_proposal(old, before, levels, log_scales)
        log_ratio -= _log_proposal(new, levels, before, log_scales)
    for change in range(1, removed + 1):
        changepoint[old[change]] = 0
    for change in range(1, added + 1):
        changepoint[new[change]] = 1
    return log_ratio


@kernel
def nudge(
    levels: Floats, log_scales: Floats, start: int, stop: int, row: int, rng: Generator
) -> None:
    """A random walk of one level of one segment, which is symmetric."""
    level = levels[start, row] + _scale(log_scales, start, stop, row) * _draw_step(rng)
    levels[start:stop, row] = level


@kernel
def redraw(
    changepoint: np.ndarray,
    levels: Floats,
    edges: Floats,
    log_masses: Floats,
    sums: Floats,
    log_odds: float,
    min_segment: int,
    low: int,
    high: int,
    rng: Generator,
) -> float:
    """Draw the changes from `low` to before `high`, and the levels of all segments that reach them.

    The bins between `edges` have the prior's `log_masses`, spread evenly. `sums[t, bin]` is the
    log-likelihood of the times before t. This is a Gibbs move for that tabulated posterior.
    """
    n_times, n_bins = len(changepoint), len(log_masses)
    low = max(low, 1)
    left, right = low - 1, high
    while left > 0 and not changepoint[left]:
        left -= 1
    while right < n_times and not changepoint[right]:
        right += 1
    back = _log_tabulated(changepoint, levels, edges, log_masses, sums, log_odds, left, right)
    if back == -math.inf:
        return back

    # `forward[node]` weighs all before a segment that starts at `times[node]`. `opened[node, bin]`
    # sums over the starts of one that ends there, less the bin's `sums` up to that start.
    times = np.arange(low - 1, high + 1)
    times[0], times[-1] = left, right
    forward, opened = np.zeros(len(times)), np.empty((len(times), n_bins))
    weights, n_open = np.empty(max(n_bins, len(times))), 0
    opened[0] = _NEVER
    for node in range(1, len(times)):
        opened[node] = opened[node - 1]
        while times[n_open] <= times[node] - min_segment:
            for k in range(n_bins):
                one, other = opened[node, k], forward[n_open] - sums[times[n_open], k]
                opened[node, k] = max(one, other) + log(1.0 + exp(-min(abs(one - other), 50.0)))
            n_open += 1
        for k in range(n_bins):
            weights[k] = opened[node, k] + sums[times[node], k] + log_masses[k]
        forward[node] = log_odds + _normalise(weights[:n_bins])

    changepoint[low:high] = 0
    node = len(times) - 1
    while node > 0:
        stop = times[node]
        for k in range(n_bins):
            weights[k] = opened[node, k] + sums[stop, k] + log_masses[k]
        _normalise(weights[:n_bins])
        k = categorical(weights[:n_bins], rng.random())
        while times[n_open - 1] > stop - min_segment:
            n_open -= 1
        for earlier in range(n_open):
            weights[earlier] = forward[earlier] - sums[times[earlier], k]
        _normalise(weights[:n_open])
        node = categorical(weights[:n_open], rng.random())
        levels[times[node] : stop, 0] = edges[k] + rng.random() * (edges[k + 1] - edges[k])
        if node > 0:
            changepoint[times[node]] = 1
    forth = _log_tabulated(changepoint, levels, edges, log_masses, sums, log_odds, left, right)
    return back - forth


_NEVER = -1e300  # Finite, so that differences of two are not NaN.


@kernel
def _log_tabulated(
    changepoint: np.ndarray,
    levels: Floats,
    edges: Floats,
    log_masses: Floats,
    sums: Floats,
    log_odds: float,
    left: int,
    right: int,
) -> float:
    total, start = 0.0, left
    for stop in range(left + 1, right + 1):
        if stop == right or changepoint[stop]:
            if not edges[0] <= levels[start, 0] < edges[-1]:
                return -math.inf
            k = 0
            while edges[k + 1] <= levels[start, 0]:
                k += 1
            total += log_odds + log_masses[k] - math.log(edges[k + 1] - edges[k])
            total, start = total + sums[stop, k] - sums[start, k], stop
    return total


@kernel
def _normalise(weights: Floats) -> float:
    """Turn log-weights into probabilities in place. Returns the log of their total."""
    largest, total = weights.max(), 0.0
    for k in range(len(weights)):
        weights[k] = exp(max(weights[k] - largest, -700.0))
    for k in range(len(weights)):
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    return largest + math.log(total)


@kernel
def _bounds(changepoint: np.ndarray) -> Integers:
    bounds, n_segments = np.zeros(len(changepoint) + 1, np.int64), 0
    for time in range(1, len(changepoint) + 1):
        if time == len(changepoint) or changepoint[time]:
            n_segments += 1
            bounds[n_segments] = time
    return bounds[: n_segments + 1]


@kernel
def _mean(values: Floats, start: int, stop: int, row: int) -> float:
    total = 0.0
    for time in range(start, stop):
        total += values[time, row]
    return total / (stop - start)


@kernel
def _scale(log_scales: Floats, start: int, stop: int, row: int) -> float:
    """Each time has a scale for a segment of its own, and a longer segment's level is surer."""
    return math.exp(_mean(log_scales, start, stop, row)) / math.sqrt(stop - start)


@kernel
def _draw_step(rng: Generator) -> float:
    """Student's t with two degrees of freedom, whose tails forgive a poor scale."""
    return rng.standard_normal() / math.sqrt(-math.log(1.0 - rng.random()))


@kernel
def _log_proposal(bounds: Integers, levels: Floats, source: Floats, log_scales: Floats) -> float:
    """The log-density with which `jump` draws these segments' `levels`, coming from `source`."""
    total = 0.0
    for segment in range(len(bounds) - 1):
        start, stop = bounds[segment], bounds[segment + 1]
        for row in range(levels.shape[1]):
            scale = _scale(log_scales, start, stop, row)
            step = (levels[start, row] - _mean(source, start, stop, row)) / scale
            total -= 1.5 * math.log(2.0 + step**2) + math.log(scale)
    return total
