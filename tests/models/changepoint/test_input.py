import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epimodels as em
from epimodels._core.component import components_of
from epimodels.models.changepoint.data import check_outbreak
from epimodels.models.changepoint.kernels import transition
from tests.models.changepoint.conftest import POPULATION, epidemic, fit

TOTALS = pd.Series([100, 120, 150, 170, 200, 240], pd.date_range("2020-03-01", periods=6))
FACTORIES = [em.changepoint_sir, em.changepoint_growth]


def setup_of(model):
    return components_of(model)[0].setup


@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cumulative": [5, 9, 7, 12, 8, 15, 11, 14]}, "looks like daily counts"),
        ({"cumulative": [1, 5, 20, 40, 2]}, "looks like daily counts"),
        ({"population": 160}, "population, 160, is below the cases: 170 by 2020-03-04"),
        ({"population": "many"}, "one positive number"),
        ({"cumulative": [1.5, 2, 3]}, "whole numbers"),
        ({"initial_active": 1e9}, "from 0 to the first total"),
        ({"cumulative": [4, 6]}, "at least 3"),
        ({"cumulative": TOTALS.set_axis(pd.date_range("2020", periods=6, freq="ME"))}, "monthly"),
        ({"recovery_rate": 10}, "between 0 and 1"),
        ({"min_segment": 7}, "min_segment"),
        ({"removals": "guessed"}, "removals= must be one of"),
        ({"removals": TOTALS + 1}, "exceed the cumulative cases"),
        ({"removals": TOTALS[:3] // 2}, "nothing at 2020-03-04"),
        ({"priors": {"change_probabilty": 0.1}}, "Did you mean 'change_probability'"),
    ],
)
def test_bad_input_is_named(factory, arguments, message):
    with pytest.raises(em.InputError, match=message):
        factory(**{"cumulative": TOTALS, "population": POPULATION, **arguments})


@pytest.mark.parametrize(
    ("factory", "arguments", "message"),
    [
        (em.changepoint_sir, {"changepoints": ["2021-01-01"]}, "from 2020-03-03 to 2020-03-06"),
        (em.changepoint_sir, {"changepoints": ["2020-03-04"] * 2}, "twice"),
        (em.changepoint_sir, {"priors": {"R0": pm.Normal.dist()}}, "must be positive"),
        (em.changepoint_sir, {"priors": {"R0": pm.Gamma.dist([1, 2], 1)}}, "all segments"),
        (em.changepoint_growth, {"removals": "latent"}, "cannot be"),
        (em.changepoint_growth, {"covariates": [1, 2]}, "2 undated rows for 6 times"),
        (em.changepoint_growth, {"covariates": TOTALS[1:]}, "no value at 2020-03-01"),
    ],
)
def test_bad_options_are_named(factory, arguments, message):
    with pytest.raises(em.InputError, match=message):
        factory(TOTALS, POPULATION, **arguments)


def test_every_state_is_taken_and_its_daily_counts_are_not(states):
    totals, populations = states
    for state, own in totals.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            check_outbreak(
                own, populations[state], 0.1, "reconstructed", None, "auto", "missing", "missing"
            )
        said = " ".join(str(warning.message) for warning in caught)
        assert all(f"{date:%Y-%m-%d}" in said for date in own.index[own.diff() < 0])
        with pytest.raises(em.InputError, match="daily counts"):
            em.changepoint_sir(own.diff().dropna(), populations[state])


def test_falls_and_gaps_leave_the_likelihood_but_not_the_active_cases():
    with pytest.warns(em.DataWarning, match="falls at 2;"):
        model = em.changepoint_sir([100, 120, 118, 140, np.nan, 160, 165], POPULATION)
    outbreak = setup_of(model).outbreak
    assert model.coords["observed_time"] == (1, 3, 6)
    active = transition.rebuild(outbreak.epidemic, outbreak.steps)[0]
    assert list(active) == [110, 97, 109, 108, 107, 101]


def test_reported_removals_give_the_active_cases():
    model = em.changepoint_growth(TOTALS, POPULATION, removals=[10, 20, 20, 50, 60, 100])
    assert list(setup_of(model).observed) == [90, 100, 130, 120, 140, 140]


@given(st.lists(st.integers(0, 60) | st.none(), min_size=3, max_size=25), st.integers(0, 30))
def test_any_running_totals_are_possible_under_the_model(new, first):
    totals = first + pd.Series([0, *new], dtype=float).cumsum()
    try:
        with warnings.catch_warnings(action="ignore"):
            setup = setup_of(em.changepoint_sir(totals, 5000, changepoints=[], priors={"R0": 1}))
    except em.InputError:
        assert totals.count() < len(totals) or first == 0
        return
    means = transition.expected_cases(
        setup.outbreak.epidemic, setup.outbreak.steps, np.ones(len(new))
    )
    assert (means[setup.observed > 0] > 0).all()


def test_weekly_totals_give_the_daily_r0():
    daily = epidemic(np.repeat([2.0, 0.7], 42), dispersion=300)
    with pytest.warns(em.DataWarning, match="weekly"):
        model = em.changepoint_sir(daily[::7], POPULATION)
    assert list(em.segments(fit(model))["R0"]) == pytest.approx([2.0, 0.7], rel=0.06)


def test_backlogs_make_no_weekly_wave():
    daily = epidemic(np.full(56, 1.3), dispersion=300)
    paused = daily.where(~daily.index.day_of_week.isin([5, 6, 0]) | (daily == 500)).ffill()
    with pytest.warns(em.DataWarning, match="without a report"):
        model = em.changepoint_sir(paused, POPULATION)
    assert list(em.segments(fit(model))["R0"]) == pytest.approx([1.3], rel=0.06)


def test_a_spike_is_no_epidemic():
    totals = epidemic(np.full(50, 1.0))
    totals.iloc[25:] += 2500
    with pytest.warns(em.DataWarning, match="2020-03-26"):
        model = em.changepoint_sir(totals, POPULATION)
    assert list(em.segments(fit(model))["R0"]) == pytest.approx([1.0], rel=0.1)


@pytest.mark.filterwarnings("ignore::epimodels.DataWarning")
@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize("new", [[0] * 20, [1, *[0] * 14, 1, *[0] * 9, 1, 2, 2, 5, 7]], ids=len)
def test_sparse_series_fit(factory, new):
    result = fit(factory(np.cumsum(new), POPULATION), draws=30, tune=10)
    assert np.isfinite(result.posterior["R0"]).all()


def test_the_rise_over_a_gap_is_left_out_aloud():
    with pytest.warns(em.DataWarning, match="cannot fit the rise over a gap"):
        setup = setup_of(em.changepoint_sir(TOTALS.drop(TOTALS.index[2]), 1e6))
    np.testing.assert_array_equal(setup.observed, [20, np.nan, np.nan, 30, 40])
