import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from steps.numerics import dirichlet
from steps.numerics.random import fill_normal, fill_uniform
from tests.monte_carlo import TOLERANCE, worst_error

N = 100_001
RARE = 1e-4  # A p-value that a right sampler's test does not fall under.


def log_gamma_draws(shapes):
    out = np.empty(len(shapes))
    dirichlet.draw_log_gamma(shapes, out, np.empty(len(shapes)), np.random.default_rng(1))
    return out


@pytest.mark.parametrize(
    ("fill", "distribution"), [(fill_uniform, "uniform"), (fill_normal, "norm")]
)
def test_bulk_draws_follow_their_distribution_and_are_independent(fill, distribution):
    draws = np.empty(N)
    fill(draws, np.random.default_rng(1))
    assert stats.kstest(draws, distribution).pvalue > RARE
    squares = stats.zscore(draws**2)
    for lag in (1, N // 2):  # Neighbours, and the two halves of a Box-Muller pair.
        assert worst_error(squares[:-lag] * squares[lag:], 0) < TOLERANCE


@pytest.mark.parametrize("shape", [1e-6, 1e-3, 0.3, 0.999, 1.0, 2.5, 40.0, 1e7])
def test_gamma_draws_follow_their_distribution(shape):
    draws = log_gamma_draws(np.full(N, shape))
    assert np.isfinite(draws).all()
    assert stats.kstest(draws, stats.loggamma(shape).cdf).pvalue > RARE


def test_that_test_catches_candidates_that_are_never_rejected():
    normals = np.random.default_rng(1).standard_normal(N)
    candidates = [dirichlet._gamma_candidate(1.0, normal)[0] for normal in normals[:30_000]]
    assert stats.kstest(candidates, stats.loggamma(1.0).cdf).pvalue < RARE


def test_neighbours_are_independent_though_they_share_an_exponential():
    ranks = stats.loggamma(1.0).cdf(log_gamma_draws(np.ones(10 * N)))
    is_costly = (ranks < 0.05) - 0.05
    assert worst_error(is_costly[1:] * is_costly[:-1], 0) < TOLERANCE


@given(st.floats(-250, 30))
def test_log_gamma_matches_scipy(exponent):
    x = 10**exponent
    assert dirichlet.log_gamma(x) == pytest.approx(special.gammaln(x), rel=1e-13, abs=1e-13)


def draw_and_score(shapes, n):
    shapes = np.repeat(np.array(shapes, float)[:, None], n, axis=1)
    logs, density = np.empty(shapes.shape), np.zeros(n)
    dirichlet.draw_log_dirichlet(shapes, logs, np.empty((2, n)), np.random.default_rng(1))
    dirichlet.add_log_dirichlet(shapes, logs, np.empty(n), density)
    return logs, density


@pytest.mark.parametrize("shapes", [[1e-6] * 3, [2e4, 0.02, 1e-4, 5], [0.5, 3]])
def test_dirichlet_draws_and_densities_stay_finite(shapes):
    logs, density = draw_and_score(shapes, 20_000)
    assert np.isfinite(logs).all()
    assert np.isfinite(density).all()
    np.testing.assert_allclose(np.exp(logs).sum(axis=0), 1)
    assert worst_error(logs.T, special.digamma(shapes) - special.digamma(sum(shapes))) < TOLERANCE


def test_the_dirichlet_density_is_that_of_the_log_ratios():
    logs, density = draw_and_score([200, 0.4, 3], 50)
    expected = stats.dirichlet.logpdf(np.exp(logs), [200, 0.4, 3]) + logs.sum(axis=0)
    np.testing.assert_allclose(density, expected, atol=1e-9)


@pytest.mark.parametrize(("x", "a", "b"), [(1e-7, 0.01, 3e3), (0.01, 5, 2e3), (0.02, 3, 1e5)])
def test_the_beta_tail_matches_scipy(x, a, b):
    front = a * np.log(x) + b * np.log1p(-x) - np.log(a) - special.betaln(a, b)
    found = front + dirichlet.log_beta_tail(x, float(a), b)
    assert found == pytest.approx(stats.beta.logcdf(x, a, b), abs=1e-8)
