"""Two small state-space models whose posteriors can be had exactly."""

import itertools
import math

import numpy as np
from numba import njit
from scipy import stats

import steps

compiled = njit(cache=True)


@compiled
def _log_normal(value, mean, sd):
    return -0.5 * ((value - mean) / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))


# An autoregression seen through noise. Parameters: persistence, step sd; and the noise's sd.


@compiled
def draw_level(t, previous, current, given, rng):
    persistence, sd = given.parameters[0], given.parameters[1]
    for i in range(current.shape[1]):
        current[0, i] = persistence * previous[0, i] + sd * rng.standard_normal()


@compiled
def log_level(t, previous, current, given, out):
    persistence, sd = given.parameters[0], given.parameters[1]
    for i in range(len(out)):
        out[i] += _log_normal(current[0, i], persistence * previous[0, i], sd)


@compiled
def log_reading(t, stream, current, given, out):
    noise = given.observation_parameters[stream, 0]
    for i in range(len(out)):
        out[i] += _log_normal(given.observations[t, stream], current[given.settings[0], i], noise)


@compiled
def draw_reading(t, stream, current, given, out, rng):
    noise = given.observation_parameters[stream, 0]
    for i in range(len(out)):
        out[i] = current[given.settings[0], i] + noise * rng.standard_normal()


AUTOREGRESSION = steps.Dynamics(
    n_values=1,
    draw_transition=draw_level,
    log_transition=log_level,
    log_observation=log_reading,
    draw_observation=draw_reading,
    settings=(0,),
)


def kalman_smoother(readings, persistence, sd, noise):
    """Smoothed means and variances, and the log-likelihood. A NaN reading is missing."""
    mean = variance = log_likelihood = 0.0
    means, variances = [], []
    for reading in readings:
        mean, variance = persistence * mean, persistence**2 * variance + sd**2
        if not np.isnan(reading):
            log_likelihood += _log_normal.py_func(reading, mean, math.sqrt(variance + noise**2))
            gain = variance / (variance + noise**2)
            mean, variance = mean + gain * (reading - mean), (1 - gain) * variance
        means.append(mean)
        variances.append(variance)
    for t in range(len(readings) - 2, -1, -1):
        predicted = persistence**2 * variances[t] + sd**2
        gain = persistence * variances[t] / predicted
        means[t] += gain * (means[t + 1] - persistence * means[t])
        variances[t] += gain**2 * (variances[t + 1] - predicted)
    return np.array(means), np.array(variances), log_likelihood


# Coin flips with memory: heads is likelier after heads two flips ago, and a reading is the number
# of heads in the last three flips plus noise. Rows: flip, last flip, the one before, their sum.


@compiled
def _probability_of_heads(previous, i):
    return 0.15 + 0.7 * previous[1, i]


@compiled
def draw_flip(t, previous, current, given, rng):
    for i in range(current.shape[1]):
        current[0, i] = rng.random() < _probability_of_heads(previous, i)


@compiled
def log_flip(t, previous, current, given, out):
    for i in range(len(out)):
        probability = _probability_of_heads(previous, i)
        out[i] += math.log(probability if current[0, i] else 1 - probability)


@compiled
def remember_flips(t, previous, current, given):
    for i in range(current.shape[1]):
        current[1, i], current[2, i] = previous[0, i], previous[1, i]
        current[3, i] = current[0, i] + current[1, i] + current[2, i]


@compiled
def propose_fair_flip(t, previous, current, given, rng):
    for i in range(current.shape[1]):
        current[0, i] = rng.random() < 0.5


@compiled
def log_fair_correction(t, previous, current, given, out):
    log_flip(t, previous, current, given, out)
    for i in range(len(out)):
        out[i] -= math.log(0.5)


@compiled
def favour_heads(t, current, given, out):
    """A poor look-ahead on purpose: it must change the mixing and nothing else."""
    for i in range(len(out)):
        out[i] += 1.5 * current[0, i] - 0.5 * current[1, i]


FLIPS = steps.Dynamics(
    n_values=1,
    draw_transition=draw_flip,
    log_transition=log_flip,
    log_observation=log_reading,
    draw_observation=draw_reading,
    remember=remember_flips,
    n_remembered=3,
    memory=2,
    settings=(3,),
)
PROPOSALS = {
    "propose": propose_fair_flip,
    "log_correction": log_fair_correction,
    "look_ahead": favour_heads,
}


def enumerate_flips(readings, noise):
    """Every path, and its joint density with the readings."""
    paths = np.array(list(itertools.product([0, 1], repeat=len(readings))))
    padded = np.pad(paths, [(0, 0), (2, 0)])
    prior = stats.bernoulli.pmf(paths, 0.15 + 0.7 * padded[:, :-2]).prod(axis=1)
    sums = padded[:, 2:] + padded[:, 1:-1] + padded[:, :-2]
    return paths, prior * np.nanprod(stats.norm.pdf(readings, sums, noise), axis=1)
