"""Each day's reports given the earlier ones, in one area, by a Gaussian-sum filter.

The state is the recent log infections and what else the next day depends on. As in `density.py`,
each day's equations are nearly linear in it, so given the changes an extended Kalman filter serves.
Each day adds a Gaussian in which R_t has just changed, and makes room by merging the two that
are most alike.
"""

import math
from dataclasses import dataclass

from epimodels.models.rt.kernels import layout as at
from epimodels.models.rt.kernels.epidemic import MIN_PRESSURE, MIN_SUSCEPTIBLE
from epimodels.models.rt.kernels.mixture import COUNT, Mixture, absorb, assign, make_room, observe
from epimodels.models.rt.kernels.reports import MIN_MEAN
from steps.numerics import Floats, Struct, exp, inner, lean

# The state's entries, counted back from its end. Before them are each stream's noise and the log of
# its total so far, and before those the log infections, in a ring.
_REST, _INFECTED = -1, -2
# Rows of `Course.reports`, after those that `mixture.py` names: the log of the rate at which
# infections are reported, and whether the day's report covers the day before too.
OFFSET, CARRIES_ON = 3, 4


@dataclass(frozen=True)
class Course(Struct):
    """One area's data, at one draw of the parameters. Shapes are in the comments."""

    scalars: Floats  # As in `layout.py`.
    area: Floats  # The log of the long-run level, and the population.
    log_history: Floats  # (seed day,)
    pmfs: Floats  # (1 + stream, 1 + seed day): the generation time, and each stream's delay.
    offsets: Floats  # (day,): of log R_t.
    imports: Floats  # (day,)
    reports: Floats  # (stream, 5, day). The count is NaN unless a report ends on the day.

    def empty_mixture(self, n_gaussians: int) -> Mixture:
        return Mixture.zeros(n_gaussians, self.pmfs.shape[1] + 2 * len(self.reports) + 2)


@lean
def log_predictions(course: Course, mixture: Mixture, out: Floats) -> None:
    """Fill in each day's log-density, which is 0 if it has no report. `mixture` starts as zeros."""
    weights, scalars, n_ring = mixture.weights, course.scalars, course.pmfs.shape[1]
    weights[0] = 1.0
    for i in range(n_ring - 1):
        mixture.means[0, 1 + i] = course.log_history[i]
    for t in range(len(out)):
        out[t], changed = 0.0, -1
        if t and scalars[at.CHANGE_PROBABILITY]:
            changed = make_room(mixture, (t - 1) % n_ring)
            for i in range(len(weights)):
                if i != changed:
                    absorb(mixture, changed, i, scalars[at.CHANGE_PROBABILITY] * weights[i])
        for i in range(len(weights)):
            if weights[i]:
                step = at.CHANGE_SIZE if i == changed else at.STEP
                _advance(course, mixture, i, t, scalars[step if t else at.INITIAL_SPREAD])
        for s in range(len(course.reports)):
            if not math.isnan(course.reports[s, COUNT, t]):
                outliers = scalars[at.N_SCALARS + at.N_STREAM_SCALARS * s + at.OUTLIER_PROBABILITY]
                report = course.reports[s, :, t]
                out[t] += observe(mixture, n_ring + 2 * s + 1, t % n_ring, report, outliers)


@inner
def _convolve(mixture: Mixture, pmf: Floats, today: int, scale: float, rest: float) -> float:
    """`scale` × the delayed infections + `rest`. It leaves the slopes of its log in them."""
    slopes, infections, total = mixture.vectors[1], mixture.vectors[2], rest
    for k in range(len(pmf)):
        j = today - k if k <= today else today - k + len(pmf)
        slopes[j] = scale * pmf[k] * infections[j]
        total += slopes[j]
    for j in range(len(pmf)):
        slopes[j] /= total
    return total


@inner
def _assign_log_sum(
    mixture: Mixture, i: int, entry: int, total: float, n_ring: int, factor: int
) -> float:
    """Set an entry to the log of a sum whose terms' shares are the slopes, and give its mean.

    That log is convex, so its mean exceeds the log at the means, by half of the terms' average
    variance less its own. Unless `factor` is -1, that entry is added to each log infection.
    """
    covariance, slopes = mixture.covariances[i], mixture.vectors[1]
    of_terms = 0.0
    for j in range(len(slopes)):
        of_terms += slopes[j] * covariance[j, j]
        if factor >= 0 and j < n_ring:
            of_terms += 2.0 * slopes[j] * covariance[factor, j]
    assign(mixture, i, entry, math.log(total), 0.0)
    mixture.means[i, entry] += 0.5 * (of_terms - covariance[entry, entry])
    return mixture.means[i, entry]


@inner
def _advance(course: Course, mixture: Mixture, i: int, t: int, sd: float) -> None:
    """Take one Gaussian through a day, whose innovation has this sd."""
    mean, slopes, infections = mixture.means[i], mixture.vectors[1], mixture.vectors[2]
    n_ring, scalars, imported = course.pmfs.shape[1], course.scalars, MIN_PRESSURE
    today, feedback = t % n_ring, scalars[at.FEEDBACK] if t else 0.0
    covariance = mixture.covariances[i]
    for j in range(n_ring):
        infections[j] = exp(min(mean[j], 100.0))
    for k in range(1, min(t + 1, n_ring)):
        imported += course.pmfs[0, k] * course.imports[t - k]
    pressure = _convolve(mixture, course.pmfs[0], today, 1.0, imported)
    log_pressure = _assign_log_sum(mixture, i, today, pressure, n_ring, -1)
    slopes[_REST], slopes[today] = scalars[at.PERSISTENCE], -feedback
    rest = scalars[at.PERSISTENCE] * mean[_REST] - feedback * (log_pressure - course.area[0])
    assign(mixture, i, _REST, rest, sd * sd)
    susceptible = max(1.0 - mean[_INFECTED], MIN_SUSCEPTIBLE)
    slopes[_REST], slopes[today], slopes[_INFECTED] = 1.0, 1.0, -1.0 / max(susceptible, 0.01)
    assign(mixture, i, today, log_pressure + rest + course.offsets[t] + math.log(susceptible), 0.0)
    infections[today] = exp(min(mean[today], 100.0))
    share = infections[today] * (1.0 + 0.5 * covariance[today, today]) / course.area[1]
    if share:
        slopes[_INFECTED], slopes[today] = 1.0, share
        assign(mixture, i, _INFECTED, mean[_INFECTED] + share, 0.0)

    for s in range(len(course.reports)):
        own, report = scalars[at.N_SCALARS + at.N_STREAM_SCALARS * s :], course.reports[s, :, t]
        noise, total = n_ring + 2 * s, n_ring + 2 * s + 1
        slopes[noise] = kept = own[at.NOISE_PERSISTENCE] if t else 0.0
        assign(mixture, i, noise, kept * mean[noise], own[at.NOISE_SD] ** 2 * (1.0 - kept * kept))
        before = math.exp(mean[total]) if report[CARRIES_ON] else 0.0
        rate = math.exp(report[OFFSET] + mean[noise])
        summed = _convolve(mixture, course.pmfs[1 + s], today, rate, before + MIN_MEAN)
        slopes[total], slopes[noise] = before / summed, 1.0 - before / summed
        _assign_log_sum(mixture, i, total, summed, n_ring, noise)
