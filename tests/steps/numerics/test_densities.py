import numpy as np
import pytest
from scipy import stats

from steps import numerics


@pytest.mark.parametrize("count", [0.0, 1.0, 40.0])
@pytest.mark.parametrize("mean", [0.0, 0.3, 5e4])
def test_densities_match_scipy(count, mean):
    poisson = numerics.log_poisson(count, mean, numerics.poisson_constant(count))
    assert poisson == pytest.approx(stats.poisson.logpmf(count, mean))
    normal = pytest.approx(stats.norm.logpdf(count, mean, 2.5))
    assert numerics.log_normal(count, mean, 2.5) == normal
    assert numerics.log_normal_variance(count, mean, 2.5**2) == normal

    expected = pytest.approx(stats.nbinom.logpmf(count, 2.5, 2.5 / (2.5 + mean)))
    constant = numerics.negative_binomial_constant(count, 2.5)
    assert numerics.log_negative_binomial(count, mean, 2.5, constant) == expected
    assert numerics.log_negative_binomial_odds(count, mean / 2.5, 2.5, constant) == expected
    if mean:
        log_odds = np.log(mean / 2.5)
        assert constant + numerics.log_negative_binomial_logit(count, log_odds, 2.5) == expected


def test_a_categorical_draw_follows_the_weights_and_never_picks_a_zero():
    weights = np.array([0.0, 1, 0, 3, 4, 0])
    drawn = [numerics.categorical(weights, uniform) for uniform in np.arange(8) / 8]
    assert np.bincount(drawn, minlength=6).tolist() == weights.tolist()
    assert numerics.categorical(weights, 1.0) == 4
