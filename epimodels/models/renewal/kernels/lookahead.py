"""The look-ahead: an approximate likelihood of the coming reports, for each particle.

A report says nothing of today's R_t until the delay has passed, so a plain filter keeps the wrong
particles for days. Here each particle is projected forward with its R_t held, and the log-ratios of
the coming reports to that projection are scored under a linear Gaussian model: they are the sum of
the reports' own noise, the effects of each coming day's step of the walk and Poisson noise, and
perhaps abrupt changes. Those effects are worked out at a rough path that comes from the data
alone, so one small Cholesky factor serves all the particles.

The same algebra says where tomorrow's R_t should go, which is stored for the proposal.
None of it needs to be right for the sampler to be exact.
"""

import math

import numpy as np

from epimodels.models.renewal.kernels import layout as at
from epimodels.models.renewal.kernels import lookahead_changes
from epimodels.models.renewal.kernels.lookahead_changes import at_most
from epimodels.models.renewal.kernels.observation import log_scale_variance
from steps.numerics import Floats, Integers, inlined, kernel, log
from steps.state_space import Given


def n_work_rows(horizon: int) -> int:
    return 3 * horizon + lookahead_changes.N_WORK_ROWS


@kernel
def look_ahead(t: int, current: Floats, given: Given, out: Floats) -> None:
    horizon = min(given.settings[at.HORIZON], len(given.inputs) - 1 - t)
    reported = np.flatnonzero(~np.isnan(given.observations[t + 1 : t + 1 + horizon, 0]))
    root, effects = _linear_model(t, horizon, reported, given)
    work = given.work
    residuals, scores = work[horizon : horizon + len(reported)], work[2 * horizon : 3 * horizon]
    _log_ratios(t, reported, current, given, work[:horizon], residuals, work[3 * horizon :])
    _whiten(root, residuals)
    scores.fill(0.0)
    for day in range(horizon):
        for report in range(len(reported)):
            if effects[report, day] != 0.0:
                _add(scores[day], effects[report, day], residuals[report])
    lookahead_changes.score(t, effects, residuals, scores, current, given, work[3 * horizon :], out)


@inlined
def _add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@inlined
def _set(target: Floats, source: Floats, plus: float) -> None:
    for i in range(len(target)):
        target[i] = source[i] + plus


@kernel
def _log_ratios(
    t: int,
    reported: Integers,
    current: Floats,
    given: Given,
    infections: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """The log of each coming report over each particle's projection of it."""
    generation, delay = at.generation_pmf(given), at.delay_pmf(given, 0)
    first, total, rt = at.first_row(given.settings, 0), work[0], current[at.RT]
    _set(total, current[first + at.INTERVAL_TOTAL], 0.0)
    report = 0
    for day in range(reported[-1] + 1 if len(reported) else 0):
        today, outside = infections[day], given.parameters[at.BACKGROUND]
        today.fill(0.0)
        if day < len(generation):
            _set(today, current[at.PENDING + day], 0.0)
        for lag in range(min(day, len(generation))):
            _add(today, generation[lag], infections[day - 1 - lag])
            outside += generation[lag] * given.inputs[t + day - lag, at.IMPORTS]
        for i in range(len(today)):
            today[i] = at_most(rt[i] * (today[i] + outside), 1e15)

        if not given.inputs[t + 1 + day, at.CONTINUES_INTERVAL]:
            total.fill(0.0)
        if day + 1 < len(delay):
            _add(total, 1.0, current[first + at.DUE + day + 1])
        for lag in range(min(day + 1, len(delay))):
            _add(total, delay[lag], infections[day - lag])
        if day == reported[report]:
            count = max(given.observations[t + 1 + day, 0], 0.0) + 0.5
            scale, ratio = at.report_scale(t + 1 + day, 0, given), out[report]
            for i in range(len(ratio)):
                ratio[i] = log(count / (scale * total[i] + 0.5))
            report += 1


@kernel
def _linear_model(t: int, horizon: int, reported: Integers, given: Given) -> tuple[Floats, Floats]:
    """The Cholesky factor of the log-ratios' covariance if no change comes; and, whitened by it,
    the effect on each of a lasting rise in log R_t from each day."""
    n_reports = len(reported)
    pulses, effects = np.zeros((n_reports, horizon)), np.zeros((n_reports, horizon))
    for report in range(n_reports):
        _shares(t + 1, t + 1 + reported[report], given, pulses[report])
        lasting = 0.0
        for day in range(reported[report], -1, -1):
            lasting += pulses[report, day]
            effects[report, day] = lasting

    root = np.zeros((n_reports, n_reports))
    for day in range(horizon):
        walk = (given.parameters[at.STEP_SIZE] / given.inputs[t + 1 + day, at.GUESSED_RT]) ** 2
        poisson = 1.0 / given.inputs[t + 1 + day, at.GUESSED_INFECTIONS]
        first = np.searchsorted(reported, day)
        for row in range(first, n_reports):
            by_walk, by_poisson = walk * effects[row, day], poisson * pulses[row, day]
            for column in range(first, row + 1):
                root[row, column] += (
                    by_walk * effects[column, day] + by_poisson * pulses[column, day]
                )
    for row in range(n_reports):
        root[row, row] += log_scale_variance(t + 1 + reported[row], given)
        for column in range(row + 1):
            rest = root[row, column]
            for k in range(column):
                rest -= root[row, k] * root[column, k]
            is_diagonal = column == row
            root[row, column] = (
                math.sqrt(max(rest, 1e-12)) if is_diagonal else rest / root[column, column]
            )
    _whiten(root, effects)
    return root, effects


@inlined
def _shares(first: int, last: int, given: Given, out: Floats) -> None:
    """The share of the report on day `last` that descends from each day's infections from `first`,
    along the rough path. It is the effect on the report's log of a rise in that day's log R_t."""
    generation, delay, inputs = at.generation_pmf(given), at.delay_pmf(given, 0), given.inputs
    total, covered = 0.0, last + 1
    while covered > last or inputs[covered, at.CONTINUES_INTERVAL]:
        covered -= 1
        for lag in range(len(delay)):
            total += delay[lag] * inputs[max(covered - lag, 0), at.GUESSED_INFECTIONS]
        for lag in range(min(len(delay), covered + 1 - first)):
            out[covered - lag - first] += delay[lag]
    # So far these are the reports of one infection itself. Add those of all that it leads to.
    for day in range(last - first, -1, -1):
        passed_back = out[day] * inputs[first + day, at.GUESSED_RT]
        for lag in range(min(day, len(generation))):
            out[day - 1 - lag] += generation[lag] * passed_back
        out[day] *= inputs[first + day, at.GUESSED_INFECTIONS] / total


@kernel
def _whiten(root: Floats, rows: Floats) -> None:
    """Solve by a lower triangular matrix, in place."""
    for row in range(len(root)):
        target, inverse = rows[row], 1.0 / root[row, row]
        for column in range(row):
            _add(target, -root[row, column], rows[column])
        for i in range(len(target)):
            target[i] *= inverse
