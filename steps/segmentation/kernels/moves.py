"""A reversible chain over a segmentation, its segments' levels and the shared parameters.

The state is the bounds, the parameters and standard normal noise, which the model maps onto each
segment's levels. Its density is prior × noise density × the segments' importance weights. A move
that gives new segments fresh noise is therefore accepted on the ratio of weights: Green's (1995)
reversible jump, with the Jacobian inside the weight. A parameter moves with the noise held, which
carries the levels along, almost as if they were integrated out.

With both a cheap score and a weight, the weight is computed only once a move has passed on
the score: the delayed acceptance of Christen and Fox (2005).

Moves are picked at random, so a whole run is reversible too, and can itself serve as a proposal.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from steps.numerics import categorical, lean
from steps.numerics.types import RNG
from steps.segmentation.kernels.model import MODEL, SegmentModel
from steps.segmentation.kernels.prior import log_prior, log_segmentation_counts, look_up
from steps.segmentation.kernels.proposals import propose_block, propose_jump
from steps.segmentation.kernels.weights import (
    Segments,
    empty_segments,
    prepare,
    score_all,
    weigh_all,
)

JUMP, BLOCK, REFRESH, PROBABILITY, PARAMETER = range(5)
BLOCK_WIDTH = 32


class Chain(NamedTuple):
    """The state, and what moves it. Parameter 0 is the change probability, then the model's."""

    bounds: np.ndarray  # Room for one more than the times.
    log_odds: np.ndarray  # One number.
    held: Segments
    trial: Segments
    log_counts: np.ndarray
    movable: np.ndarray  # Which parameters move here, and ...
    parameter_priors: np.ndarray  # ... their tabulated priors, on the log-odds or log scale.
    span: np.ndarray  # Room for a proposal's bounds ...
    forward: np.ndarray  # ... and for a block's sums.


def start_chain(
    bounds: np.ndarray,
    log_odds: float,
    model: SegmentModel,
    movable: list[int],
    parameter_priors: np.ndarray,
) -> Chain:
    """A chain at these bounds. The caller fills in `held.levels`."""
    n_times, n_levels = int(bounds[-1]), len(model.level_priors)
    return Chain(
        bounds=np.concatenate([bounds, np.zeros(n_times, np.int64)]),
        log_odds=np.array([log_odds]),
        held=empty_segments(n_times, n_levels),
        trial=empty_segments(n_times, n_levels),
        log_counts=log_segmentation_counts(n_times, model.min_segment),
        movable=np.array(movable, np.int64),
        parameter_priors=parameter_priors,
        span=np.empty(BLOCK_WIDTH + 2, np.int64),
        forward=np.empty((2, BLOCK_WIDTH + 2)),
    )


_VECTOR, _MATRIX, _INDICES = types.float64[::1], types.float64[:, ::1], types.int64[::1]
_SEGMENTS = types.NamedTuple((_VECTOR, _VECTOR, _MATRIX, _MATRIX), Segments)
_CHAIN = types.NamedTuple(
    (_INDICES, _VECTOR, _SEGMENTS, _SEGMENTS, _VECTOR, _INDICES, _MATRIX, _INDICES, _MATRIX), Chain
)
SIGNATURE = (MODEL, _CHAIN, types.int64, _VECTOR, types.int64, RNG)


@lean
def run_moves(
    model: SegmentModel,
    chain: Chain,
    segments: int,
    shares: np.ndarray,
    n_moves: int,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Move `chain` in place, picking each kind of move by its share.

    Returns the number of segments, and of moves that changed the bounds.
    """
    bounds, held, trial = chain.bounds, chain.held, chain.trial
    span, forward = chain.span, chain.forward
    prepare(model)
    score_all(model, bounds, segments, held.score)
    weigh_all(model, bounds, segments, held, np.bool_(True))
    jumps = 0
    for _ in range(n_moves):
        kind = categorical(shares, rng.random())
        if kind == PROBABILITY:
            _move_probability(chain, segments, rng)
            continue
        if kind == PARAMETER:
            _move_parameter(model, chain, segments, rng)
            continue

        persistence, log_odds = 0.0, chain.log_odds[0]
        if kind == JUMP:
            proposal = propose_jump(bounds, segments, model.min_segment, span, rng)
        elif kind == BLOCK:
            proposal = propose_block(model, bounds, segments, log_odds, span, forward, rng)
        else:
            proposal = int(rng.random() * segments), 0, 0, 0.0
            span[0], span[1] = bounds[proposal[0]], bounds[proposal[0] + 1]
            # Small steps get out of places where the model's map is poor.
            persistence = 0.0 if rng.random() < 0.6 else 1.0 - rng.random() ** 3
        first, removed, added, log_ratio = proposal
        if log_ratio == -math.inf:
            continue

        score_gain = score_all(model, span, added + 1, trial.score)
        if kind == JUMP:
            score_gain -= _total(held.score, bounds, first, removed + 1)
            log_ratio += score_gain + (added - removed) * log_odds
            if model.score != 0:
                if not math.log(rng.random()) < log_ratio:
                    continue
                log_ratio = 0.0
        _draw_noise(span, added + 1, persistence, held.noise, trial.noise, rng)
        log_ratio += weigh_all(model, span, added + 1, trial, np.bool_(False))
        log_ratio -= _total(held.correction, bounds, first, removed + 1)
        if math.log(rng.random()) < log_ratio:
            _copy(trial, held, span, added + 1)
            jumps += _splice(bounds, segments, first, removed, span, added)
            segments += added - removed
    return segments, jumps


@lean
def _move_probability(chain: Chain, segments: int, rng: np.random.Generator) -> None:
    """A random walk on the log odds of a change, with steps of about the size that fits."""
    old, priors, row = chain.log_odds[0], chain.parameter_priors, np.int64(0)
    new = old + 2.4 * _stride(rng) / math.sqrt(segments - 0.95)
    gain = log_prior(segments - 1, new, chain.log_counts) + look_up(priors, row, new)
    gain -= log_prior(segments - 1, old, chain.log_counts) + look_up(priors, row, old)
    if math.log(rng.random()) < gain:
        chain.log_odds[0] = new


@lean
def _move_parameter(
    model: SegmentModel, chain: Chain, segments: int, rng: np.random.Generator
) -> None:
    """A random walk on the log of one of the model's parameters, with the noise held."""
    first = int(chain.movable[0] == 0)
    row = first + int(rng.random() * (chain.movable.size - first))
    index, priors, length = chain.movable[row], chain.parameter_priors, chain.bounds[segments]
    held, trial, bounds, zero = chain.held, chain.trial, chain.bounds, np.int64(0)
    old = model.parameters[index - 1]
    # A few long steps serve a parameter that the data bound on one side only.
    new = old * math.exp(_stride(rng) * (1.5 if rng.random() < 0.2 else 4.0 / math.sqrt(length)))
    model.parameters[index - 1] = new
    prepare(model)
    _copy(held, trial, bounds, segments)
    gain = score_all(model, bounds, segments, trial.score)
    gain += weigh_all(model, bounds, segments, trial, np.bool_(False))
    gain -= _total(held.score, bounds, zero, segments)
    gain -= _total(held.correction, bounds, zero, segments)
    gain += look_up(priors, row, math.log(new)) - look_up(priors, row, math.log(old))
    if math.log(rng.random()) < gain:
        _copy(trial, held, bounds, segments)
    else:
        model.parameters[index - 1] = old
        prepare(model)


@lean
def _stride(rng: np.random.Generator) -> float:
    return rng.standard_normal() * math.exp(2.0 * rng.random() - 1.0)


@lean
def _draw_noise(
    bounds: np.ndarray,
    segments: int,
    persistence: float,
    old: np.ndarray,
    new: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """An autoregressive step, which keeps the noise standard normal; fresh at persistence 0."""
    novelty = math.sqrt(1.0 - persistence**2)
    for segment in range(segments):
        start = bounds[segment]
        for level in range(new.shape[1]):
            kept = persistence * old[start, level] if persistence > 0.0 else 0.0
            new[start, level] = kept + novelty * rng.standard_normal()


@lean
def _total(by_start: np.ndarray, bounds: np.ndarray, first: int, segments: int) -> float:
    total = 0.0
    for segment in range(first, first + segments):
        total += by_start[bounds[segment]]
    return total


@lean
def _copy(source: Segments, target: Segments, bounds: np.ndarray, segments: int) -> None:
    for segment in range(segments):
        start = bounds[segment]
        target.score[start] = source.score[start]
        target.correction[start] = source.correction[start]
        for level in range(source.noise.shape[1]):
            target.noise[start, level] = source.noise[start, level]
            target.levels[start, level] = source.levels[start, level]


@lean
def _splice(
    bounds: np.ndarray, segments: int, first: int, removed: int, span: np.ndarray, added: int
) -> bool:
    """Put the span's changes in place of the removed ones. Returns whether they differ."""
    kept, shift = first + removed + 1, added - removed
    for offset in range(segments + 1 - kept if shift != 0 else 0):
        index = segments - offset if shift > 0 else kept + offset
        bounds[index + shift] = bounds[index]
    differs = shift != 0
    for change in range(1, added + 1):
        differs |= bounds[first + change] != span[change]
        bounds[first + change] = span[change]
    return differs
