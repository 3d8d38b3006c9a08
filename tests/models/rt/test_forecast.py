import numpy as np
import pandas as pd
import pymc as pm
import pytest

import epimodels as em
from epimodels._core.record import attach_record
from epimodels._utils.arviz_compat import from_groups, groups_of
from tests.models.rt.prior_fits import DELAY, GENERATION, as_result, counts

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.DataWarning")

STILL = {"step_size": 1e-12, "change_probability": 0, "noise_sd": 0}
N_PAST, HORIZON = 36, 14


def cut_short(result, shorter_model):
    """The draws of a longer model, as a fit of its first days."""
    posterior = groups_of(result)["posterior"]
    labels = {dim: list(shorter_model.coords[dim]) for dim in ("time", "knot") if dim in posterior}
    result = from_groups({"posterior": posterior.sel(labels)})
    attach_record(result, shorter_model)
    return result


def full_model(n_days, areas, **priors):
    cases = counts(n_days, areas)
    mobility = pd.Series(np.cos(np.arange(n_days) * np.pi / 7), cases.index, name="mobility")
    return em.rt(
        cases,
        em.Delay.gamma(mean=3, sd=1, mean_sd=0.3),
        DELAY,
        covariates=mobility,
        offset=0.1,
        ascertainment=0.5,
        season=True,
        population=40_000,
        imported=cases / 40,
        streams={"deaths": (cases / 10, [0, 0, 0, 0.5, 0.5])},
        priors={"feedback": 0.02, **priors},
    )


@pytest.mark.parametrize("areas", [None, "AB"])
def test_a_forecast_goes_on_as_the_graph_of_a_longer_series_does(areas):
    priors = STILL | {"deaths_noise_sd": 0} | ({"shared_step_size": 1e-12} if areas else {})
    longer = as_result(full_model(N_PAST + HORIZON, areas, **priors))
    shorter = cut_short(longer, full_model(N_PAST, areas, **priors))
    coming = np.cos(np.arange(N_PAST, N_PAST + HORIZON) * np.pi / 7)
    forecast = em.forecast(shorter, HORIZON, {"covariates": coming})
    for name in ("Rt", "infections", "expected_cases", "expected_deaths"):
        np.testing.assert_allclose(forecast[name], longer.posterior[name][:, :, N_PAST:], rtol=1e-6)
    assert forecast["deaths"].dims == ("chain", "draw", "time", "area")[: 4 if areas else 3]


def test_the_spread_of_a_forecast_is_that_of_the_graph():
    priors = {"step_size": 0.03, "change_probability": 0.1, "change_size": 0.1, "noise_sd": 0.3}
    priors |= {"shared_step_size": 0.15, "seed_level": 500, "seed_growth": 0, "feedback": 0}
    priors |= {"initial_spread": 1e-3, "dispersion": 10}
    models = [em.rt(counts(n, "AB"), GENERATION, priors=priors) for n in (8, 15)]
    longer = as_result(models[1], 600)
    forecast = em.forecast(cut_short(longer, models[0]), 7, random_seed=1)
    for name in ("Rt", "expected_cases"):
        ours, graphs = (
            np.log(each[name][0, :, -1] / longer.posterior[name][0, :, 7])
            for each in (forecast, longer.posterior)
        )
        np.testing.assert_allclose(
            np.cov(ours.T), np.cov(graphs.T), atol=0.25 * graphs.var().item()
        )
    excess = forecast["cases"] / forecast["expected_cases"]
    assert excess.quantile([0.25, 0.75]).values == pytest.approx([0.77, 1.19], abs=0.03)


@pytest.mark.parametrize(
    ("before", "after", "days_ago", "turn"),
    [(0, 0.5, 10, 0.5), (0, 0.5, 40, 0), (0.2, 0.5, 10, 0.3), (0.9, -0.3, 10, -0.3)],
)
def test_only_a_recent_turn_may_be_undone_and_never_past_one(before, after, days_ago, turn):
    priors = {"step_size": 1e-12, "persistence": 1, "feedback": 0}
    priors |= {"change_probability": 1e-5, "change_size": 0.01}
    result = as_result(em.rt(counts(50), GENERATION, priors=priors), 1000)
    walk = np.where(np.arange(50) < 50 - days_ago, before, after)
    result.posterior["walk"].values[:], result.posterior["Rt"].values[:] = walk, np.exp(walk)
    last = np.log(em.forecast(result, 3, random_seed=1)["Rt"][0, :, -1])
    is_undone = last.round(1) != after
    assert is_undone.mean() == pytest.approx(1 - np.exp(-3 * 2.5 * turn**2), abs=0.04)
    np.testing.assert_allclose(last[is_undone], after - turn, atol=0.05)


@pytest.fixture(scope="module")
def full():
    return as_result(full_model(N_PAST, "AB"))


@pytest.mark.parametrize("day", [0, 20, N_PAST - 1])
def test_a_counterfactual_without_a_change_is_the_fit(full, day):
    start = counts(N_PAST).index[day]
    rerun = em.forecast(full, 3, {"start": start}, random_seed=1)
    for name in ("Rt", "infections", "expected_cases", "expected_deaths"):
        np.testing.assert_allclose(rerun[f"past_{name}"], full.posterior[name][:, :, day:])
    np.testing.assert_allclose(rerun["Rt"], em.forecast(full, 3, random_seed=1)["Rt"])


def test_a_counterfactual_is_the_graph_with_that_offset():
    cases, priors = counts(N_PAST), {"feedback": 0.02, "long_run_level": 100}
    offset = pd.Series(np.log(0.7) * (cases.index >= "2021-03-15"), cases.index)
    actual, cut = (
        as_result(em.rt(cases, GENERATION, DELAY, offset=each, priors=priors))
        for each in (0 * offset, offset)
    )
    rerun = em.forecast(actual, 5, {"transmission": 0.7, "start": "2021-03-15"})
    assert rerun.sizes["time"] == 5
    for name in ("Rt", "infections", "expected_cases"):
        np.testing.assert_allclose(rerun[f"past_{name}"], cut.posterior[name][:, :, 14:])


def test_a_cut_acts_from_its_start_with_the_same_luck():
    result = as_result(em.rt(counts(20), GENERATION, DELAY, priors={"feedback": 0}))
    usual = em.forecast(result, 6, random_seed=1)
    cut = em.forecast(result, 6, {"transmission": 0.5, "start": "2021-03-24"}, random_seed=1)
    np.testing.assert_allclose((cut["Rt"] / usual["Rt"])[0, 0], [1, 1, 1, 0.5, 0.5, 0.5])


@pytest.mark.parametrize(("frequency", "lengths"), [("W", [7, 7]), ("ME", [31, 30])])
def test_weeks_and_months_get_totals_like_their_own(frequency, lengths):
    cases = pd.Series(700.0, pd.date_range("2021-01-01", periods=7, freq=frequency))
    priors = STILL | {"initial_spread": 1e-12, "seed_level": 100, "seed_growth": 0, "feedback": 0}
    forecast = em.forecast(as_result(em.rt(cases, GENERATION, DELAY, priors=priors)), 2)
    assert list(forecast.indexes["time"]) == list(cases.index[-2:].shift(2))
    np.testing.assert_allclose(forecast["expected_cases"][0, 0], 100 * np.array(lengths))


def test_values_set_by_do_hold_even_at_three_for_ninety_days():
    model = pm.do(em.rt(counts(20), GENERATION, DELAY), {"Rt": np.full(20, 3.0)})
    forecast = em.forecast(as_result(model), 90, random_seed=1)
    np.testing.assert_allclose(forecast["Rt"], 3)
    assert forecast["cases"].min() >= 0
    assert forecast["cases"][..., -1].min() > 1e12
    model = pm.do(
        em.rt(counts(20), GENERATION, priors=STILL | {"persistence": 0.9}), {"feedback": 0.0}
    )
    log_rt = np.log(em.forecast(as_result(model), 2)["Rt"])
    np.testing.assert_allclose(log_rt[..., 1], 0.9 * log_rt[..., 0])


def test_an_rt_that_do_made_an_expression_holds():
    model = em.rt(counts(10), GENERATION)
    model = pm.do(model, {"Rt": model["step_size"] + np.ones(10)})
    result = as_result(model)
    future = em.forecast(result, 3, model=model)
    np.testing.assert_allclose(future["Rt"][..., -1], 1 + result.posterior["step_size"])
    assert "'Rt'" in future.attrs["assumed"]


def test_inputs_that_are_held_are_named(full):
    assert "'mobility'" in em.forecast(full, 2).attrs["assumed"]
    assert "assumed" not in em.forecast(full, 2, {"covariates": [0.0, 0.0]}).attrs


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"transmission": 0.5, "start": "2020-01-01"}, "outside the data and the forecast"),
        ({"covariates": {"rain": 1.0}}, "'rain', and the model has 'mobility'"),
        ({"covariates": counts(3).rename("mobility")}, "`mobility` lacks the dates"),
        ({"covariates": [0.0, np.nan]}, "`mobility` is NaN"),
        ({"regime": 1}, "no `regime`"),
    ],
)
def test_a_bad_scenario_is_refused(full, scenario, message):
    with pytest.raises(em.InputError, match=message):
        em.forecast(full, 2, scenario)
