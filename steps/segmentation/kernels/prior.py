"""The prior over segmentations, and tabulated priors for what the moves change beside them.

Each time but the first starts a segment with probability ω, given that no segment is shorter than
m. All segmentations of T times with k changes are then equally likely. Take m times out of every
segment and the rest can be shared freely among k + 1 of them, so there are C(T − (k+1)m + k, k),
and

    p(segmentation) = odds^k / Σ_j C(T − (j+1)m + j, j) odds^j,    odds = ω / (1 − ω).

A kernel cannot call PyMC for a user's prior. It reads the log density from a table over `GRID`,
and the step corrects for the difference.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, softmax

from steps.numerics import lean

_REACH = 10.0
_NODES_PER_UNIT = 256
# Fine near zero, and wide enough for a vague prior.
GRID = np.sinh(np.linspace(-_REACH, _REACH, int(2 * _REACH * _NODES_PER_UNIT) + 1))


@lru_cache(maxsize=16)
def log_segmentation_counts(length: int, min_segment: int) -> np.ndarray:
    """The log of the number of segmentations with 0, 1, 2, ... changes."""
    changes = np.arange(length // min_segment)
    spare = length - (changes + 1) * min_segment
    return gammaln(spare + changes + 1) - gammaln(changes + 1) - gammaln(spare + 1)


def draw_segmentation(
    change_probability: float, length: int, min_segment: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw the number of changes, then their places. The result is 1 where a segment starts."""
    log_counts = log_segmentation_counts(length, min_segment)
    probability = np.clip(change_probability, 1e-300, 1 - 1e-16)
    log_odds = math.log(probability) - math.log1p(-probability)
    weights = softmax(log_counts + log_odds * np.arange(log_counts.size))
    changes = rng.choice(weights.size, p=weights)
    spare = length - (changes + 1) * min_segment
    places = np.sort(rng.choice(spare + changes, size=changes, replace=False))
    changepoint = np.zeros(length, dtype=np.int8)
    changepoint[places + min_segment + (min_segment - 1) * np.arange(changes)] = 1
    return changepoint


@lean
def log_prior(changes: int, log_odds: float, log_counts: np.ndarray) -> float:
    """The log probability of any one segmentation with this many changes."""
    largest, reach = -math.inf, 0
    # The terms rise to one peak, and those far beyond it are lost in rounding.
    while reach < log_counts.size and log_counts[reach] + reach * log_odds > largest - 40.0:
        largest = max(largest, log_counts[reach] + reach * log_odds)
        reach += 1
    total = 0.0
    for count in range(reach):
        total += math.exp(log_counts[count] + count * log_odds - largest)
    return changes * log_odds - largest - math.log(total)


@lean
def look_up(tables: np.ndarray, row: int, x: float) -> float:
    """Interpolate a tabulated log density. Past the grid its tails go on as straight lines.

    A cell at the edge of the support counts as inside, so the table leaves out no possible value.
    """
    if not math.isfinite(x):
        return -math.inf
    place = (math.asinh(x) + _REACH) * _NODES_PER_UNIT
    node = int(min(max(place, 0.0), tables.shape[1] - 2.0))
    below, above = tables[row, node], tables[row, node + 1]
    if below == -math.inf or above == -math.inf:
        return max(below, above)
    return below + (place - node) * (above - below)


@lean
def correction(
    tables: np.ndarray, row: int, places: np.ndarray, densities: np.ndarray, n_old: int
) -> float:
    """How far the true `densities` exceed the table's at the later `places`, less the first."""
    total = 0.0
    for index in range(places.size):
        excess = densities[index] - look_up(tables, row, places[index])
        total += excess if index >= n_old else -excess
    return total
