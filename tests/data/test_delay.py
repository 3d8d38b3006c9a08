import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import epimodels as em


@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("gamma", stats.gamma(0.8, scale=3)),
        ("lognormal", stats.lognorm(0.363, scale=np.exp(1.644))),
        ("weibull", stats.weibull_min(2.826, scale=5.665)),
    ],
)
def test_a_pmf_is_the_doubly_censored_distribution(name, distribution):
    pmf = getattr(em.Delay, name)(mean=distribution.mean(), sd=distribution.std()).pmf
    exact = [
        integrate.quad(
            lambda u, day=day: distribution.cdf(day + 1 - u) - distribution.cdf(day - u), 0, 1
        )[0]
        for day in range(len(pmf))
    ]
    assert sum(exact) >= 0.999
    np.testing.assert_allclose(pmf, exact / np.sum(exact), atol=1e-8)


@given(st.sampled_from(["gamma", "lognormal", "weibull"]), st.floats(0.5, 40), st.floats(0.05, 1))
def test_censoring_keeps_the_mean(name, mean, variation):
    delay = getattr(em.Delay, name)(mean=mean, sd=mean * variation)
    assert delay.pmf.sum() == pytest.approx(1)
    assert delay.mean == pytest.approx(mean, rel=0.02)


def test_delays_add_by_convolution():
    first, second = em.Delay.gamma(mean=3, sd=1), [0.25, 0.75]
    np.testing.assert_allclose((first + second).pmf, np.convolve(first.pmf, second))
    assert repr(first + second) == "Delay.gamma(mean=3, sd=1) + Delay.from_pmf([0.25, 0.75])"


def test_a_pmf_that_nearly_sums_to_one_is_normalised():
    np.testing.assert_allclose(em.Delay.from_pmf([0.33, 0.33, 0.33]).pmf, 1 / 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: em.Delay.from_pmf([0.5, 0.48]), "sums to 0.98.*Divide it by its sum"),
        (lambda: em.Delay.from_pmf([1.1, -0.1]), "day 1 a probability of -0.1"),
        (lambda: em.Delay.from_pmf([np.nan, 1]), "day 0"),
        (lambda: em.Delay.gamma(mean=5, sd=0), "sd must be a positive"),
        (lambda: em.Delay.gamma(mean="5", sd=1), "mean must be a positive"),
        (lambda: em.Delay.lognormal(mean=7200, sd=100), "in days"),
    ],
)
def test_a_bad_delay_is_named(make, message):
    with pytest.raises(em.InputError, match=message):
        make()


def test_a_pmf_with_an_index_is_on_those_days():
    pmf = pd.Series([0.2, 0.5, 0.3], index=[5, 6, 7])
    for form in (
        pmf,
        pmf[::-1],
        pmf.to_dict(),
        pmf.to_xarray(),
        pmf.set_axis(pd.to_timedelta(pmf.index, "D")),
    ):
        assert em.Delay.from_pmf(form).mean == pytest.approx(6.1)
    with pytest.raises(em.InputError, match=r"it has -1\. A delay cannot be negative"):
        em.Delay.from_pmf(pmf.set_axis([-1, 0, 1]))
