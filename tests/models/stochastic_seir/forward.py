"""The exact forward algorithm, over every state of a small population."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import stats


def _binomial(n, probability):
    return [
        (k, math.comb(n, k) * probability**k * (1 - probability) ** (n - k)) for k in range(n + 1)
    ]


def _flows(state, structure, population, rate, incubation, recovery, share, infectiousness):
    """Each next (S, E, A, I), with its onsets and probability."""
    s, e, a, i = state
    recovering = -math.expm1(-recovery)
    for (infected, p1), (leaving, p2), (healed, p3), (cleared, p4) in itertools.product(
        _binomial(s, -math.expm1(-rate * (i + infectiousness * a) / population)),
        _binomial(e, -math.expm1(-incubation)),
        _binomial(i, recovering),
        _binomial(a, recovering),
    ):
        leaving = infected if structure == "sir" else leaving
        for unseen, p5 in _binomial(leaving, share) if share else [(0, 1.0)]:
            onsets = leaving - unseen
            after = s - infected, e + infected - leaving, a + unseen - cleared, i + onsets - healed
            yield after, onsets, p1 * p2 * p3 * p4 * p5


def _report(distribution, count, mean, size):
    if distribution == "poisson":
        return stats.poisson.pmf(count, mean)
    if distribution == "normal":
        return stats.norm.pdf(count, mean, np.sqrt(np.maximum(1, mean + mean**2 / size)))
    return stats.nbinom.pmf(count, size, size / (size + mean))


def forward(cases, population, values, structure="seir", observation="poisson", totals=False):
    """The likelihood, and the mean number infectious on the last day."""
    names = "transmission_rate incubation_rate recovery_rate asymptomatic_share"
    rates = [values.get(name, 0) for name in (*names.split(), "asymptomatic_infectiousness")]
    first = [values.get(f"initial_{x}", 0) for x in ("exposed", "asymptomatic", "infectious")]
    now, days = {((population - sum(first), *first), 0): 1.0}, 0
    for count in cases:
        days, means = days + 1, values.get("reporting", 1) * np.arange(population + 1)
        fit = _report(observation, count, means, values.get("dispersion", 1) * days)
        is_carried = totals and np.isnan(count)
        before, now = now, defaultdict(float)
        for (state, carried), mass in before.items():
            for after, onsets, probability in _flows(state, structure, population, *rates):
                total = carried + onsets
                weight = 1.0 if np.isnan(count) else fit[total]
                now[after, total * is_carried] += mass * probability * weight
        days *= is_carried
    likelihood = sum(now.values())
    return likelihood, sum(state[3] * mass for (state, _), mass in now.items()) / likelihood
