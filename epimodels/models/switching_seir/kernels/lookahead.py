"""The look-ahead: an approximate likelihood of the next observations, for each particle.

The exposed and the regime show in the data only some steps later, by when a filter without a
look-ahead has lost the particles that were right. Over a few steps the susceptible hardly change,
so in each regime the sum of the coming observations is linear in E and I. We score that sum by a
gamma distribution, and average over the regimes that may follow. Any look-ahead leaves a filter
exact.
"""

import math

import numpy as np

from epimodels.models.switching_seir.kernels import transition
from epimodels.models.switching_seir.kernels.transition import EXPOSED, INFECTIOUS, REGIME, advance
from steps.numerics import Floats, exp, kernel, log
from steps.state_space import Given

_MAX_WINDOW = 8
_TRACE = 1e-9  # A share of the ill too small to use up the susceptible.
_MIN_GUESS = 1e-6  # Of the best. It bounds the weights where the look-ahead is wrong.


@kernel
def look_ahead(t: int, current: Floats, given: Given, out: Floats) -> None:
    if not transition.has_usable_data(t, given):
        return
    slopes, slack, sharpness = project(t, given)
    probabilities = transition.regime_probabilities(t + 1, given)
    exposed, infectious, scores, totals = given.work[0], given.work[1], given.work[2], given.work[3]
    for i in range(len(out)):
        exposed[i], infectious[i] = exp(current[EXPOSED, i]), exp(current[INFECTIOUS, i])
    totals.fill(_MIN_GUESS)
    for regime in range(len(probabilities)):
        per_exposed, per_infectious = slopes[2 * regime], slopes[2 * regime + 1]
        for i in range(len(out)):
            ratio = slack + per_exposed * exposed[i] + per_infectious * infectious[i]
            scores[i] = exp(sharpness * (log(ratio) - ratio + 1.0))
        for i in range(len(out)):
            totals[i] += probabilities[int(current[REGIME, i]), regime] * scores[i]
    for i in range(len(out)):
        out[i] += log(totals[i])


@kernel
def project(t: int, given: Given) -> tuple[Floats, float, float]:
    """The expected sum over the observed one, as a linear function; and the gamma's shape.

    The slopes are on E and then I, for each regime in turn. The window grows while that sharpens
    the look-ahead: the observations' noise averages out, but the process and the regime wander.
    """
    parameters, n_columns = given.parameters, 2 * given.settings[0]
    traces, rates = np.zeros((4, n_columns)), np.empty(n_columns)
    sums, slopes = np.zeros(n_columns), np.zeros(n_columns)
    susceptible, switching = _susceptible(t, given), _switching(given)
    for column in range(n_columns):
        traces[0, column], traces[1 + column % 2, column] = susceptible, _TRACE
        modifier = parameters[transition.FIRST_MODIFIER + column // 2]
        rates[column] = modifier * parameters[transition.TRANSMISSION]
    incubation, recovery = parameters[transition.INCUBATION], parameters[transition.RECOVERY]
    observation_noise = 1 / given.observation_parameters[0, transition.OBSERVATION_PRECISION]
    limit = given.observation_parameters[0, transition.DETECTION_LIMIT]

    total, count, slack, sharpness = 0.0, 0, 1.0, 0.0
    for steps in range(1, min(_MAX_WINDOW + 1, len(given.inputs) - t)):
        advance(traces, rates, incubation, recovery, transition.substeps_of(given))
        if math.isnan(given.observations[t + steps, 0]):
            continue
        reporting = transition.reporting_at(t + steps, given)
        total, count = total + max(given.observations[t + steps, 0], limit), count + 1
        for column in range(n_columns):
            sums[column] += reporting * max(_TRACE, min(traces[2, column] / _TRACE, 1 / _TRACE))
        # Both noises have a variance in proportion to the mean; this is the factor.
        process_noise = (
            reporting * count * (steps + 1) / 2 / parameters[transition.PROCESS_PRECISION]
        )
        noise = observation_noise + process_noise
        contrast = log((sums[0] + sums[1]) / (sums[n_columns - 2] + sums[n_columns - 1]))
        spread = noise / (total + noise) + switching * (steps - 1) * contrast**2 / 2
        if spread * sharpness >= 1:
            break
        # A sum far below the noise still points low, but only as its log.
        likeliest = total + noise / max(1.0, log(noise / total))
        slack, sharpness = 0.1 * noise / (total + noise), 1 / spread
        for column in range(n_columns):
            slopes[column] = sums[column] / likeliest
    return slopes, slack, sharpness


@kernel
def _switching(given: Given) -> float:
    """The probability of leaving a regime in one step, on average."""
    probabilities, staying = transition.regime_probabilities(1, given), 0.0
    for regime in range(len(probabilities)):
        staying += probabilities[regime, regime]
    return max(1 - staying / len(probabilities), 0.0)


@kernel
def _susceptible(t: int, given: Given) -> float:
    """Roughly, those who have not been seen to recover."""
    ill = 0.0
    for earlier in range(t + 1):
        if not math.isnan(given.observations[earlier, 0]):
            ill += given.observations[earlier, 0]
    recovered = given.parameters[transition.RECOVERY] * ill / transition.reporting_at(t, given)
    return max(0.98 - recovered, 0.1)
