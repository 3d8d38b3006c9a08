"""One phase of the SIR model, as a `Scorer` for reversible jumps.

A negative binomial has no conjugate prior for its mean, so a new segment comes with a proposal for
log R0: the normal curve at the posterior's mode. If the segment has its own dispersion, that is
proposed first, from the scatter of the counts. See `steps.Scorer` for the contract.
"""

import math

import numpy as np

from epimodels.models.changepoint.kernels.transition import compounding
from steps.numerics import lean, log, log_gamma

# Rows of `data`. A time outside the likelihood has no cases and no exposure, and so adds nothing.
CASES, EXPOSURE, DAYS, SUSCEPTIBLE, CONSTANT, NORMALISER, COMPOUNDED, ROWS = range(8)
# The first `parameters`. The dispersion is there only if it is shared.
RECOVERY_RATE, DISPERSION = range(2)


@lean
def prepare(data: np.ndarray, parameters: np.ndarray) -> None:
    """Work out the gamma functions of the shared dispersion."""
    dispersion = parameters[DISPERSION]
    offset = log_gamma(dispersion) if dispersion < 1e10 else math.inf  # Beyond, they are rounding.
    for time in range(data.shape[1]):
        data[NORMALISER, time] = log_gamma(data[CASES, time] + dispersion) - offset


@lean
def weigh(
    start: int,
    stop: int,
    data: np.ndarray,
    parameters: np.ndarray,
    noise: np.ndarray,
    levels: np.ndarray,
    inverse: bool,
) -> float:
    """Place log R0 and, if there is a second level, the segment's log dispersion."""
    summaries = parameters.size - 2 * levels.size
    mean, sd = parameters[summaries], parameters[summaries + 1]
    row, days = EXPOSURE, _mean_days(data[DAYS, start:stop])
    if days > 1.0:
        row = COMPOUNDED
        _compound(start, stop, data, parameters, 0.0)
    cases, exposure = data[CASES, start:stop], data[row, start:stop]
    weight = _sum(data[CONSTANT, start:stop])

    if levels.size == 1:
        dispersion = parameters[DISPERSION]
        weight += _sum(data[NORMALISER, start:stop])
    else:
        r0 = math.exp(_r0_mode(cases, exposure, 5.0, mean, sd)[0])
        centre, scale = _dispersion_guess(cases, exposure, r0, parameters[-2], parameters[-1])
        weight += _place(centre, scale, noise, levels, 1, inverse)
        dispersion = math.exp(levels[1])
        if not 1e-100 < dispersion < 1e10:
            return -math.inf
        weight += _normaliser(cases, dispersion)

    centre, scale = _r0_mode(cases, exposure, dispersion, mean, sd)
    if row == COMPOUNDED:
        # The exposure itself rises with R0, so the mode is found again until it settles.
        guess, rate = 0.0, parameters[RECOVERY_RATE]
        for attempt in range(6):
            if attempt > 0:
                _compound(start, stop, data, parameters, guess)
                centre, scale = _r0_mode(cases, exposure, dispersion, mean, sd)
            gain = rate * math.exp(0.5 * (guess + centre)) * data[SUSCEPTIBLE, start]
            elasticity = 1.0 + 0.55 * (days - 1.0) * gain / (1.0 + gain - rate)
            step, scale = (centre - guess) / elasticity, scale / elasticity
            centre = guess = guess + step
            if abs(step) * (elasticity - 1.0) < scale:
                break
    weight += _place(centre, scale, noise, levels, 0, inverse)
    if row == COMPOUNDED:
        _compound(start, stop, data, parameters, levels[0])
    return weight + _log_likelihood(cases, exposure, levels[0], dispersion)


@lean
def _place(
    centre: float, scale: float, noise: np.ndarray, levels: np.ndarray, index: int, inverse: bool
) -> float:
    """Map one noise onto its level, or back. Returns the log of the Jacobian."""
    if inverse:
        noise[index] = (levels[index] - centre) / scale
    else:
        levels[index] = centre + scale * noise[index]
    return math.log(scale)


@lean
def _compound(
    start: int, stop: int, data: np.ndarray, parameters: np.ndarray, log_r0: float
) -> None:
    """The exposure of whole steps, at this R0."""
    r0, rate = math.exp(log_r0), parameters[RECOVERY_RATE]
    for time in range(start, stop):
        factor = compounding(r0 * data[SUSCEPTIBLE, time], rate, data[DAYS, time])
        data[COMPOUNDED, time] = data[EXPOSURE, time] * factor


@lean
def _mean_days(days: np.ndarray) -> float:
    """The days that a count covers, on average."""
    total, counts = 0.0, 0.0
    for time in range(days.size):
        total += days[time]
        counts += min(days[time], 1.0)
    return total / max(counts, 1.0)


@lean
def _sum(terms: np.ndarray) -> float:
    total = 0.0
    for time in range(terms.size):
        total += terms[time]
    return total


@lean
def _normaliser(cases: np.ndarray, dispersion: float) -> float:
    total = -cases.size * log_gamma(dispersion)
    for time in range(cases.size):
        total += log_gamma(cases[time] + dispersion)
    return total


@lean
def _log_likelihood(
    cases: np.ndarray, exposure: np.ndarray, log_r0: float, dispersion: float
) -> float:
    """The negative binomial's terms that involve R0."""
    ratio, total = math.exp(log_r0) / dispersion, 0.0
    for time in range(cases.size):
        count, odds = cases[time], ratio * exposure[time]
        total += count * log(odds + 1e-300) - (count + dispersion) * log(1.0 + odds)
    return total


@lean
def _r0_mode(
    cases: np.ndarray, exposure: np.ndarray, dispersion: float, mean: float, sd: float
) -> tuple[float, float]:
    """The mode of log R0 and the deviation that its curvature implies, by Newton's method.

    The prior is taken to be a gamma, whose long left tail a run of zeros needs.
    """
    shape = 1.0 / sd**2
    rate = shape * math.exp(-mean)
    mode = math.log((_sum(cases) + shape) / (_sum(exposure) + rate))
    curvature = 1.0
    for _ in range(12):
        r0, slope, curvature = math.exp(mode), 0.0, 0.0
        for time in range(cases.size):
            expected = r0 * exposure[time]
            share = 1.0 / (dispersion + expected)
            slope += (cases[time] - expected) * share
            curvature += (cases[time] + dispersion) * expected * share * share
        curvature = dispersion * curvature + rate * r0
        step = (dispersion * slope + shape - rate * r0) / curvature
        mode += min(max(step, -1.0), 1.0)
        if step * step * curvature < 0.5:
            break
    return mode, 1.0 / math.sqrt(curvature)


@lean
def _dispersion_guess(
    cases: np.ndarray, exposure: np.ndarray, r0: float, mean: float, sd: float
) -> tuple[float, float]:
    """A centre and scale for log dispersion: a count's deviance is about 1/dispersion + 1/mean."""
    counts, deviance, poisson_part = 0.0, 0.0, 0.0
    for time in range(cases.size):
        used = 1.0 if exposure[time] > 0.0 else 0.0
        inverse_mean = 1.0 / (r0 * exposure[time] + 0.5)
        ratio = (cases[time] + 0.5) * inverse_mean
        counts += used
        deviance += 2.0 * (ratio - 1.0 - log(ratio))
        poisson_part += used * inverse_mean
    if counts < 2.0:
        return mean, sd
    floor = poisson_part / counts
    excess = max(deviance / (counts - 1.0) - floor, floor / math.sqrt(counts))
    information = 0.5 * (counts - 1.0) * (excess / (excess + floor)) ** 2
    precision = information + 1.0 / sd**2
    return (mean / sd**2 - information * math.log(excess)) / precision, 1.0 / math.sqrt(precision)
