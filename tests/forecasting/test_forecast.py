"""Forecasts of a user's own model, against the Kalman filter's."""

import numpy as np
import pandas as pd
import pytest

import epimodels as em
from epimodels._state_space import PathDraws, continue_paths
from epimodels._utils.arviz_compat import groups_of
from tests.comparison import autoregression as toy
from tests.monte_carlo import TOLERANCE, worst_error

READINGS = toy.simulate(20) + 3
DAYS = pd.date_range("2024-03-01", periods=20)
MODEL = toy.build(READINGS, DAYS)
RESULT = toy.exact_fit(READINGS, 4000, index=DAYS)


def errors_of(readings):
    """How far the first two moments of draws (sample, step) are from the exact ones."""
    persistence, sd = toy.GRID.T
    densities, mean, variance = toy.kalman(READINGS, persistence, sd)
    weights, exact = np.exp(densities.sum(axis=1)), []
    for _ in range(readings.shape[1]):
        mean, variance = persistence * mean, persistence**2 * variance + sd**2
        exact.append(np.average([mean, mean**2 + variance + toy.NOISE**2], 1, weights))
    return worst_error(np.stack([readings, readings**2], axis=2), exact)


def test_a_forecast_carries_the_uncertainty_about_parameters_state_and_future():
    future = em.forecast(RESULT, 6, model=MODEL, random_seed=0)
    assert future["reading"].dims == ("chain", "draw", "time")
    assert future["path"].dims == ("chain", "draw", "time", "value")
    assert list(future.indexes["time"]) == list(pd.date_range("2024-03-21", periods=6))
    assert errors_of(future["reading"].to_numpy().reshape(-1, 6)) < TOLERANCE


def test_a_forecast_with_the_wrong_dynamics_fails_that_test():
    draws = PathDraws.in_model(MODEL, groups_of(RESULT)["posterior"], None)
    rng = np.random.default_rng(0)
    future = continue_paths(draws, 6, rng, parameters=lambda values: values * [0.95, 1])
    assert errors_of(future.observations[..., 0]) > TOLERANCE


def test_a_seed_repeats_and_draws_can_be_thinned():
    first, again = (em.forecast(RESULT, 2, model=MODEL, n_draws=100, random_seed=3) for _ in "ab")
    assert first.identical(again)
    assert first["reading"].shape == (2, 50, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "horizon= must be a whole number from 1 to 1,000"),
        ((2.5,), "horizon= must be a whole number"),
        ((10**9,), "horizon= must be a whole number"),
        ((3, {"transmision": 0.5}), "a dictionary with any of transmission"),
        ((3, {"transmission": "half"}), "a factor of 0 or more"),
        ((3, em.Scenario(regime=0)), "has no `regime`"),
        ((3, em.Scenario(covariates=[1, 2])), r"have shape \(2, 1\)"),
    ],
)
def test_bad_requests_are_named(arguments, message):
    with pytest.raises(em.InputError, match=message):
        em.forecast(RESULT, *arguments, model=MODEL)


def test_a_scenario_starts_on_its_date():
    scenario = em.Scenario(transmission=0.5, start="2024-03-03")
    assert scenario.factors(DAYS[:4]).tolist() == [1, 1, 0.5, 0.5]
    assert scenario.describe() == "transmission × 0.5 from 2024-03-03"
    with pytest.raises(em.InputError, match="outside the forecast"):
        scenario.factors(DAYS[5:])
    with pytest.raises(em.InputError, match="in day numbers"):
        scenario.factors(pd.RangeIndex(4))
