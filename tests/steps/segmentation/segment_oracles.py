"""Exact posteriors over segmentations, which share no code with the kernels.

`scores[start, stop]` is the log marginal likelihood of a segment.
"""

from itertools import pairwise, product

import numpy as np
from scipy.special import gammaln, logsumexp, softmax


def all_segmentations(n_times, min_segment):
    vectors = [np.array([0, *rest], np.int8) for rest in product([0, 1], repeat=n_times - 1)]
    return np.array([v for v in vectors if np.diff(bounds(v)).min() >= min_segment])


def bounds(changepoint):
    return [0, *np.flatnonzero(changepoint), len(changepoint)]


def enumerated(scores, probability, min_segment):
    """Every segmentation, and its posterior probability."""
    vectors = all_segmentations(len(scores) - 1, min_segment)
    fits = np.array([sum(scores[span] for span in pairwise(bounds(v))) for v in vectors])
    return vectors, softmax(fits + vectors.sum(axis=1) * np.log(probability / (1 - probability)))


def _forward(scores, probability, min_segment):
    n_times, log_odds = len(scores) - 1, np.log(probability / (1 - probability))
    forward = np.full(n_times + 1, -np.inf)
    forward[0] = 0.0
    for stop in range(min_segment, n_times + 1):
        starts = np.arange(stop - min_segment + 1)
        forward[stop] = logsumexp(forward[starts] + scores[starts, stop] + log_odds * (starts > 0))
    return forward


def inclusion_probabilities(scores, probability, min_segment):
    """By a dynamic programme from each end."""
    forward = _forward(scores, probability, min_segment)
    backward = _forward(scores[::-1, ::-1].T, probability, min_segment)[::-1]
    inclusion = np.exp(forward + backward - forward[-1]) * probability / (1 - probability)
    return np.concatenate([[0.0], inclusion[1:-1]])


def log_evidence(scores, probability, min_segment):
    with_data = _forward(scores, probability, min_segment)[-1]
    return with_data - _forward(np.zeros_like(scores), probability, min_segment)[-1]


def poisson_scores(counts, shape, rate):
    """With a gamma level, and without the counts' factorials."""
    sums, times = np.cumsum([0, *counts]), np.arange(len(counts) + 1)
    totals, lengths = abs(sums - sums[:, None]) + shape, times - times[:, None]
    scores = gammaln(totals) - totals * np.log(abs(lengths) + rate)
    return np.where(lengths > 0, scores + shape * np.log(rate) - gammaln(shape), -np.inf)


def negative_binomial_scores(cases, exposure, dispersion):
    """With R0 ~ Gamma(1, 1) summed over a fine grid. A count of NaN is left out."""
    from scipy.stats import nbinom

    log_r0, width = np.linspace(-16, 3.5, 2500, retstep=True)
    means = np.exp(log_r0) * exposure[:, None]
    terms = nbinom.logpmf(cases[:, None], dispersion, dispersion / (dispersion + means))
    running = np.vstack([0 * log_r0, np.where(np.isnan(terms), 0, terms).cumsum(axis=0)])
    prior = log_r0 - np.exp(log_r0) + np.log(width)
    scores = np.full((len(running),) * 2, -np.inf)
    for start, row in enumerate(running[:-1]):
        scores[start, start + 1 :] = logsumexp(running[start + 1 :] - row + prior, axis=1)
    return scores


def sir_exposure(cumulative, population, recovery_rate=0.1):
    """The mean of each day's new cases, over R0."""
    active, exposure = cumulative[0], []
    for before, after in pairwise(cumulative):
        exposure.append(recovery_rate * active * (population - before) / population)
        active += after - before - np.ceil(round(recovery_rate * active, 9))
    return np.array(exposure)
