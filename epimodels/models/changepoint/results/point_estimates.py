"""One segmentation, or one list of changes, from draws of shape (sample, time).

Nothing here holds a table of all pairs of times, so memory is linear in the length of the series.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from steps.segmentation import bounds_of


class Change(NamedTuple):
    """Positions of a change's likeliest date and its interval, and its probability."""

    time: int
    lower: int
    upper: int
    probability: float


def least_squares(draws: np.ndarray, min_segment: int) -> np.ndarray:
    """The changes that best match how often each two times share a segment (Dahl 2006).

    Putting a pair together costs 1 − 2p more than keeping it apart. So each segment has a cost of
    its own, and a dynamic programme finds the best of all segmentations, drawn or not.
    """
    n_draws, n_times = draws.shape
    best, previous = np.full(n_times + 1, np.inf), np.zeros(n_times + 1, int)
    best[0], costs, latest_start = 0.0, np.zeros(n_times), np.zeros(n_draws, int)
    for time in range(n_times):
        latest_start[draws[:, time] > 0] = time
        together = np.bincount(latest_start, minlength=time + 1).cumsum()[:time] / n_draws
        costs[:time] += (1 - 2 * together)[::-1].cumsum()[::-1]
        if (n_starts := time + 2 - min_segment) > 0:
            totals = best[:n_starts] + costs[:n_starts]
            previous[time + 1], best[time + 1] = totals.argmin(), totals.min()
    return _traced_back(previous)


def most_probable(
    draws: np.ndarray, log_marginals: Callable[[np.ndarray, int], np.ndarray], log_odds: float
) -> np.ndarray:
    """The changes of the most probable segmentation that the drawn segments can be joined into."""
    starts_by_stop = defaultdict(set)
    for draw in draws:
        for start, stop in pairwise(bounds_of(draw).tolist()):
            starts_by_stop[stop].add(start)
    best, previous = np.zeros(draws.shape[1] + 1), np.zeros(draws.shape[1] + 1, int)
    for stop in sorted(starts_by_stop):
        starts = np.array(sorted(starts_by_stop[stop]))
        totals = best[starts] + log_marginals(starts, stop).ravel() + log_odds
        previous[stop], best[stop] = starts[totals.argmax()], totals.max()
    return _traced_back(previous)


def _traced_back(previous: np.ndarray) -> np.ndarray:
    changes = [previous[-1]]
    while changes[-1] > 0:
        changes.append(previous[changes[-1]])
    return np.array(changes[-2::-1], dtype=int)


def probable_changes(draws: np.ndarray, probability: float) -> list[Change]:
    """The changes that are more likely than not, starting from the least-squares segmentation.

    Each owns the times nearer to it than to any other, and in each draw it is the nearest change
    among those. Two neighbours that seldom come in the same draw are rival dates for one change,
    and are joined.
    """
    centres = least_squares(draws, 1).tolist()
    while centres:
        dates = _nearest(draws, centres)
        found = dates >= 0
        probabilities = found.mean(axis=0)
        # A distant change that happens to be a centre's nearest says nothing of rivalry.
        reach, distances = np.diff(centres), np.where(found, np.abs(dates - centres), np.inf)
        earlier, later = distances[:, :-1] <= reach, distances[:, 1:] <= reach
        both = (earlier & later).mean(axis=0)
        rivals = np.flatnonzero(both < 0.5 * earlier.mean(axis=0) * later.mean(axis=0))
        if rivals.size:
            pair = slice(rivals[0], rivals[0] + 2)
            nearby = distances[:, pair] <= reach[rivals[0]]
            centres[pair] = [int(np.median(dates[:, pair][nearby]))]
        elif probabilities.min() < 0.5:
            del centres[probabilities.argmin()]
        else:
            return [_describe(column, probability) for column in dates.T]
    return []


def _nearest(draws: np.ndarray, centres: list[int]) -> np.ndarray:
    """The date of each centre's change in each draw, or -1."""
    edges = [0, *((a + b + 1) // 2 for a, b in pairwise(centres)), draws.shape[1]]
    dates = np.empty((len(draws), len(centres)), int)
    for column, (centre, (low, high)) in enumerate(zip(centres, pairwise(edges), strict=True)):
        by_distance = low + np.argsort(np.abs(np.arange(low, high) - centre), kind="stable")
        own = draws[:, by_distance]
        dates[:, column] = np.where(own.any(axis=1), by_distance[own.argmax(axis=1)], -1)
    return dates


def _describe(dates: np.ndarray, probability: float) -> Change:
    found, tail = dates[dates >= 0], (1 - probability) / 2
    lower, upper = np.quantile(found, [tail, 1 - tail], method="inverted_cdf")
    time = int(np.bincount(found).argmax())
    return Change(time, min(int(lower), time), max(int(upper), time), len(found) / len(dates))
