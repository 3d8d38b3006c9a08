"""The importance weight of a segment that has unknowns of its own, its *levels*.

Standard normal noise is stretched in its tails, and the model maps it onto levels that are roughly
a draw from their posterior. The weight is p(data, levels) over the density of that draw, so its
mean over the noise is the segment's marginal likelihood. The stretch keeps the weight bounded where
the model's guess has lighter tails than the posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from steps.numerics import kernel, lean
from steps.segmentation.kernels.model import SegmentModel, call_prepare, call_score, call_weigh
from steps.segmentation.kernels.prior import look_up

_STRETCH = 0.25
_LOG_ROOT_TWO_PI = 0.5 * math.log(2.0 * math.pi)


class Segments(NamedTuple):
    """What is known of each segment, stored at its start."""

    score: np.ndarray
    correction: np.ndarray  # The log weight less the score.
    noise: np.ndarray  # (time, level)
    levels: np.ndarray  # (time, level)


def empty_segments(n_times: int, n_levels: int) -> Segments:
    """Room for a segment to start at every time."""
    return Segments(*np.zeros((2, n_times)), *np.zeros((2, n_times, n_levels)))


@lean
def log_weight(
    model: SegmentModel, start: int, stop: int, noise: np.ndarray, levels: np.ndarray, inverse: bool
) -> float:
    """Fill `levels` from `noise`, or the other way if `inverse`, and return the log weight."""
    if not inverse:
        for level in range(noise.size):
            growth = math.exp(_STRETCH * noise[level])
            noise[level] = (growth - 1.0 / growth) / (2.0 * _STRETCH)
    arguments = (start, stop, model.data, model.parameters, noise, levels, inverse)
    weight = call_weigh(model.weigh, arguments)
    for level in range(noise.size):
        stretched = _STRETCH * noise[level]
        slope = math.sqrt(1.0 + stretched**2)
        noise[level] = math.copysign(math.log(abs(stretched) + slope), stretched) / _STRETCH
        weight += math.log(slope) + 0.5 * noise[level] ** 2 + _LOG_ROOT_TWO_PI
        weight += look_up(model.level_priors, level, levels[level])
    return -math.inf if math.isnan(weight) else weight


@lean
def prepare(model: SegmentModel) -> None:
    """Bring the model's data up to date with its parameters."""
    if model.prepare != 0:
        call_prepare(model.prepare, (model.data, model.parameters))


@lean
def score_all(model: SegmentModel, bounds: np.ndarray, segments: int, scores: np.ndarray) -> float:
    """Score the segments between `bounds`, and return the total."""
    if model.score == 0:
        return 0.0
    total = 0.0
    for segment in range(segments):
        start, stop = bounds[segment], bounds[segment + 1]
        scores[start] = call_score(model.score, (start, stop, model.data, model.parameters))
        total += scores[start]
    return total


@lean
def weigh_all(
    model: SegmentModel, bounds: np.ndarray, segments: int, into: Segments, inverse: bool
) -> float:
    """Work out the weights of scored segments, and return the total correction."""
    if model.weigh == 0:
        return 0.0
    total = 0.0
    for segment in range(segments):
        start, stop = bounds[segment], bounds[segment + 1]
        weight = log_weight(model, start, stop, into.noise[start], into.levels[start], inverse)
        into.correction[start] = weight - into.score[start]
        total += into.correction[start]
    return total


@kernel
def log_marginals(
    model: SegmentModel, starts: np.ndarray, stop: int, nodes: np.ndarray, log_widths: np.ndarray
) -> np.ndarray:
    """The marginal likelihoods of segments that end at `stop`, by quadrature over the noise."""
    marginals, terms = np.empty(starts.size), np.empty(log_widths.size)
    levels = np.empty(nodes.shape[1])
    for index, start in enumerate(starts):
        largest, total = -1e300, 0.0
        for node in range(terms.size):
            arguments = (start, stop, model.data, model.parameters, nodes[node], levels, False)
            term = log_widths[node] + call_weigh(model.weigh, arguments)
            for level in range(levels.size):
                term += look_up(model.level_priors, level, levels[level])
            terms[node] = -math.inf if math.isnan(term) else term
            largest = max(largest, terms[node])
        for term in terms:
            total += math.exp(term - largest)
        marginals[index] = largest + math.log(total)
    return marginals
