import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from steps.numerics import binomial

PROBABILITIES = [1e-7, 1e-4, 0.003, 0.02, 0.08, 0.17, 0.25, 0.33, 0.41, 0.47, 0.5]


def draw(trials, probabilities, seed=1):
    trials, probabilities = (
        np.array(x, dtype=float) for x in np.broadcast_arrays(trials, probabilities)
    )
    out = np.empty(len(trials))
    binomial.draw_binomial(
        trials, probabilities, out, np.empty(len(out)), np.random.default_rng(seed)
    )
    return out


def mistakes(invert, means, to_noise, reach):
    """Inverts a hair below and above each step of SciPy's distribution function."""
    wrong = 0
    for probability in PROBABILITIES:
        for n in np.unique(np.ceil(means / probability)):
            if n > 1e9 or (n * probability < 6) != (invert is binomial.invert_small):
                continue
            distribution = stats.binom(n, probability)
            counts = np.unique(
                np.round(distribution.mean() + distribution.std() * np.linspace(-9, 14, 400))
            )
            counts = counts[(counts >= 0) & (counts < n)]
            edges = to_noise(distribution, counts)
            counts, edges = counts[np.abs(edges) < reach], edges[np.abs(edges) < reach]
            hair = 1e-9 + 1e-14 * n  # SciPy's own rounding grows with n.
            noise = np.concatenate([edges - hair, edges + hair])
            out = np.zeros(len(noise))
            invert(np.full(len(out), n), np.full(len(out), probability), noise, out)
            inside = (noise > 0) | (invert is binomial.invert_large)
            wrong += np.sum((out != np.concatenate([counts, counts + 1]))[inside])
    return wrong


def normal_edges(distribution, counts):
    lower, upper = stats.norm.ppf(distribution.cdf(counts)), stats.norm.isf(distribution.sf(counts))
    return np.where(counts < distribution.mean(), lower, upper)


def test_small_means_invert_the_distribution_function_exactly():
    means = np.linspace(0.01, 6, 25)
    assert (
        mistakes(
            binomial.invert_small, means, lambda distribution, k: distribution.cdf(k), 1 - 1e-5
        )
        == 0
    )


def test_large_means_invert_the_distribution_function_exactly():
    means = np.concatenate([np.arange(6, 16, 0.5), np.geomspace(16, 1e7, 20)])
    assert mistakes(binomial.invert_large, means, normal_edges, 8.3) == 0


def test_the_expansion_alone_would_be_caught():
    def uncorrected(trials, probabilities, normals, out):
        arguments = zip(trials, probabilities, normals, strict=True)
        out[:] = [np.floor(binomial._expansion.py_func(*one)[0]) for one in arguments]

    distribution, counts = stats.binom(40, 0.25), np.arange(2.0, 20)
    noise, out = (
        np.add.outer([-1e-9, 1e-9], normal_edges(distribution, counts)).ravel(),
        np.zeros(36),
    )
    uncorrected(np.full(36, 40.0), np.full(36, 0.25), noise, out)
    assert np.any(out != np.concatenate([counts, counts + 1]))


DISTRIBUTIONS = [(1, 0.3), (3, 0.9), (11, 0.5), (12, 0.5), (40, 0.14), (40, 0.85), (700, 0.28)]
DISTRIBUTIONS += [(5e6, 1e-7), (5e6, 1.3e-6), (5e6, 0.002), (1e9, 0.6), (2e5, 0.99999)]


def test_draws_follow_their_own_distributions_in_a_mixed_batch_and_are_independent():
    trials, probabilities = np.tile(np.transpose(DISTRIBUTIONS), 200_000)
    draws = draw(trials, probabilities).reshape(-1, len(DISTRIBUTIONS)).T
    for sample, distribution in zip(
        draws, (stats.binom(*distribution) for distribution in DISTRIBUTIONS), strict=True
    ):
        edges = np.unique(distribution.ppf(stats.norm.cdf(np.linspace(-3.5, 3.5, 50))))
        edges = edges[distribution.sf(edges) > 1e-4]
        found = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
        expected = len(sample) * np.diff([0, *distribution.cdf(edges), 1])
        assert stats.chisquare(found, expected).pvalue > 1e-4
    assert np.abs(np.corrcoef(draws) - np.eye(len(DISTRIBUTIONS))).max() < 4.5 / np.sqrt(
        draws.shape[1]
    )


@given(st.integers(0, 10**10), st.floats(allow_nan=True), st.integers(0, 100))
def test_a_draw_is_a_whole_number_within_the_trials(trials, probability, seed):
    draws = draw(np.full(9, trials), probability, seed)
    assert np.all((draws >= 0) & (draws <= trials) & (draws == np.round(draws)))
    if not 0 < probability < 1:
        assert np.all(draws == trials * (probability >= 1))


@pytest.mark.parametrize("probability", [0.0, 1e-9, 0.3, 1.0])
def test_log_binomial_is_scipys(probability):
    counts = np.array([-1, 0, 0.5, 1, 6, 7, 8])
    found = [binomial.log_binomial(count, 7.0, probability) for count in counts]
    np.testing.assert_allclose(found, stats.binom.logpmf(counts, 7, probability), atol=1e-12)
