"""Births, deaths and shifts of changes, a window at a time.

A change cannot come or go while the field is held, as a wide innovation is impossible without one.
So in each window, given the field outside it:

1. find the Gaussian of the window's innovations, with its field integrated out;
2. run a reversible chain over the changes on that Gaussian, where a flip is a rank-one update;
3. draw anew the innovations whose changes differ, and move the field along its regression on them;
4. accept by the true density over the Gaussian one.

The windows go from first to last, so none has yet altered the precision that the next one reads.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from steps.latent_gaussian.kernels.gaussian import Gaussian
from steps.latent_gaussian.kernels.target import (
    CHANGE_LOG_ODDS,
    NARROW_PRECISION,
    WIDE_PRECISION,
    State,
    Target,
    log_density,
)
from steps.numerics.banded import (
    BorderedBand,
    back_substitute,
    eliminate_band,
    factor_dense,
    gather,
    run_of,
    solve_dense_lower,
    solve_dense_upper,
)
from steps.numerics.jit import inner
from steps.numerics.metropolis import acceptance_probability
from steps.numerics.short_vectors import add_scaled, copy, dot, fill
from steps.numerics.structs import Struct
from steps.numerics.types import Floats, Integers

WINDOW = 32
_FLIPS_PER_INNOVATION = 8
_MAX_SHIFT = 8


@dataclass(frozen=True)
class Window(Struct):
    """Room for one window's work.

    Attributes
    ----------
    matrix
        The field's precision, bordered by the innovations' slopes.
    values, means
        The innovations now, and their means under the Gaussian.
    changes, new_means, new_covariance
        The changes that the inner chain has reached, and the Gaussian given them.
    """

    matrix: BorderedBand
    field: Floats
    values: Floats
    means: Floats
    changes: Integers
    new_means: Floats
    new_covariance: Floats
    flipped: Integers
    small: Floats
    vectors: Floats

    @classmethod
    def for_band(cls, n_entries: int, height: int) -> "Window":
        rows = np.arange(WINDOW)[None]
        matrix = BorderedBand.zeros(np.full(n_entries, height), np.array([0, 0]), rows, WINDOW)
        vectors, squares = np.zeros((3, WINDOW)), np.zeros((2, WINDOW, WINDOW))
        return cls(
            matrix,
            np.zeros(n_entries + WINDOW),
            vectors[0],
            vectors[1],
            np.zeros(WINDOW, np.int8),
            vectors[2],
            squares[0],
            np.zeros(WINDOW, np.int64),
            squares[1],
            np.zeros((2, WINDOW)),
        )


@inner
def _fit_window(
    window: Window, gaussian: Gaussian, away: Floats, first: int, n: int, begin: int, end: int
) -> None:
    """Step 1, for n innovations from `first`. `away` is the field less the reference."""
    whole, terms, matrix, slope = gaussian.precision, gaussian.terms, window.matrix, window.field
    matrix.run_starts[1], run, n_slots = end - begin, 0, len(whole.slots)
    fill(matrix.corner, 0.0)
    fill(matrix.border, 0.0)
    for j in range(begin, end):
        i, run = j - begin, run_of(whole, j, run)
        gather(whole, run, away)
        slope[i] = gaussian.gradient[j] - dot(whole.band[j], away[j:], whole.heights[j])
        slope[i] -= dot(whole.border[j], whole.slots, n_slots)
        matrix.heights[i] = min(whole.heights[j], end - j)
        copy(matrix.band[i], whole.band[j])
        fill(matrix.band[i, matrix.heights[i] :], 0.0)
    for j in range(max(begin - whole.band.shape[1], 0), end):
        d = max(begin - j, 1)
        length = min(whole.heights[j], end - j) - d
        if length > 0:
            add_scaled(slope[j + d - begin :], whole.band[j, d:], -away[j], length)
    for k in range(n):
        r = first + k
        start, length = terms.starts[r], terms.lengths[r]
        run = run_of(whole, start + length - 1, run)
        gather(whole, run, away)
        window.values[k] = terms.innovations[r] + dot(terms.band[r], away[start:], length)
        window.values[k] += dot(terms.border[r], whole.slots, n_slots)
        for j in range(start, min(start + length, end)):
            matrix.border[j - begin, k] = terms.band[r, j - start]
    # Eliminating the field leaves minus the innovations' covariance in the corner.
    eliminate_band(matrix)
    for k in range(n):
        window.means[k] = window.values[k]
        for m in range(k, n):
            window.new_covariance[k, m] = window.new_covariance[m, k] = -matrix.corner[k, m]
    for i in range(end - begin):
        slope[i] /= matrix.band[i, 0]
        add_scaled(slope[i + 1 :], matrix.band[i, 1:], -slope[i], matrix.heights[i] - 1)
        add_scaled(window.means, matrix.border[i], slope[i], n)
    copy(window.new_means, window.means)


@inner
def _flip(window: Window, k: int, gain: float, n: int) -> None:
    """Add `gain` to one innovation's prior precision."""
    covariance, column = window.new_covariance, window.vectors[0]
    copy(column, covariance[k])
    shrink = gain / (1.0 + gain * column[k])
    add_scaled(window.new_means, column, -shrink * window.new_means[k], n)
    for m in range(n):
        add_scaled(covariance[m], column, -shrink * column[m], n)
    window.changes[k] = 1 - window.changes[k]


@inner
def _birth(prior: Floats) -> tuple[float, float]:
    """What a change adds to its innovation's precision, and to the log-density at zero."""
    narrow, wide = prior[NARROW_PRECISION], prior[WIDE_PRECISION]
    return wide - narrow, prior[CHANGE_LOG_ODDS] + 0.5 * math.log(wide / narrow)


@inner
def _run_inner_chain(window: Window, prior: Floats, lowest: int, n: int, rng: Generator) -> None:
    """Step 2. Flipping one is a birth or a death; flipping two may also be a shift."""
    (birth_gain, birth_height), means, covariance = (
        _birth(prior),
        window.new_means,
        window.new_covariance,
    )
    for _ in range(_FLIPS_PER_INNOVATION * n):
        k = lowest + int(rng.random() * (n - lowest))
        m = k + max(int(_MAX_SHIFT * (1.5 * rng.random() ** 2 - 0.5) + 1.0), 0)
        if m >= n:
            continue
        sign, other_sign = 1 - 2 * window.changes[k], 1 - 2 * window.changes[m]
        gain, other_gain = sign * birth_gain, other_sign * birth_gain
        stretch = 1.0 + gain * covariance[k, k]
        log_ratio = sign * birth_height - 0.5 * gain * means[k] ** 2 / stretch
        if m > k:
            slope = gain * covariance[k, m] / stretch
            other = 1.0 + other_gain * (covariance[m, m] - slope * covariance[k, m])
            log_ratio += other_sign * birth_height
            log_ratio -= 0.5 * other_gain * (means[m] - slope * means[k]) ** 2 / other
            stretch *= other
        if rng.random() * math.sqrt(stretch) < math.exp(log_ratio):
            _flip(window, k, gain, n)
            if m > k:
                _flip(window, m, other_gain, n)


@inner
def _draw_flipped(window: Window, prior: Floats, n_flipped: int, rng: Generator) -> float:
    """Step 3. Leave the field's move in `window.field`, and give the Gaussian's log ratio."""
    flipped, small, matrix = window.flipped, window.small, window.matrix
    moves, weights = window.vectors[0], window.vectors[1]
    for a in range(n_flipped):
        moves[a] = window.new_means[flipped[a]] - window.values[flipped[a]]
        for b in range(a, n_flipped):
            small[a, b] = window.new_covariance[flipped[a], flipped[b]]
    factor_dense(small, n_flipped)
    for a in range(n_flipped):
        add_scaled(moves[a:], small[a, a:], rng.standard_normal(), n_flipped - a)
        for b in range(a, n_flipped):
            small[a, b] = -matrix.corner[flipped[a], flipped[b]]
    factor_dense(small, n_flipped)
    copy(weights, moves)
    solve_dense_lower(small, weights, n_flipped)
    solve_dense_upper(small, weights, n_flipped)

    (birth_gain, birth_height), log_ratio = _birth(prior), 0.0
    fill(window.field, 0.0)
    for a in range(n_flipped):
        k = flipped[a]
        window.field[len(matrix.band) + k] = -weights[a]
        log_ratio += weights[a] * (window.means[k] - window.values[k] - 0.5 * moves[a])
        new_value = window.values[k] + moves[a]
        log_ratio += (2 * window.changes[k] - 1) * (birth_height - 0.5 * birth_gain * new_value**2)
    back_substitute(matrix, window.field)
    return log_ratio


@inner
def move_changes(
    target: Target,
    gaussian: Gaussian,
    reference: Floats,
    state: State,
    path_length: int,
    is_exact: bool,
    window: Window,
    room: Floats,
    rng: Generator,
) -> float:
    """Sweep each path of innovations, and give the mean probability of acceptance.

    A path's first innovation is never a change.
    """
    terms, away, saved, no_gradient = gaussian.terms, room[0], room[1], room[0, :0]
    copy(away, state.field)
    add_scaled(away, reference, -1.0, len(away))
    first, total, n_tried = 0, 0.0, 0
    while first < len(state.changes):
        time = first % path_length
        n = min(WINDOW if time else 1 + int(rng.random() * WINDOW), path_length - time)
        begin, changes = terms.starts[first + n - 1], state.changes[first : first + n]
        end = terms.starts[first - 1] if time else terms.starts[first] + terms.lengths[first]
        _fit_window(window, gaussian, away, first, n, begin, end)
        copy(window.changes[:n], changes)
        _run_inner_chain(window, terms.change_prior, 0 if time else 1, n, rng)
        first, n_flipped = first + n, 0
        for k in range(n):
            window.flipped[n_flipped] = k
            n_flipped += window.changes[k] != changes[k]
        if not n_flipped:
            continue

        log_ratio = -_draw_flipped(window, terms.change_prior, n_flipped, rng)
        if is_exact:
            log_ratio -= log_density(target, state, begin, end, no_gradient)
        field = state.field[begin:end]
        copy(saved, field)
        add_scaled(field, window.field, 1.0, len(field))
        copy(changes, window.changes[:n])
        if is_exact:
            log_ratio += log_density(target, state, begin, end, no_gradient)
        probability = acceptance_probability(log_ratio) if is_exact else 1.0
        total, n_tried = total + probability, n_tried + 1
        if rng.random() < probability:
            add_scaled(away[begin:], window.field, 1.0, len(field))
        else:
            copy(field, saved[: len(field)])
            for k in window.flipped[:n_flipped]:
                changes[k] = 1 - changes[k]
    return total / n_tried if n_tried else math.nan
