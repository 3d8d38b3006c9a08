"""Forecasts, back-tests and leave-future-out of a factory's model, with short chains."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import epimodels as em

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.ConvergenceWarning")

TOTALS = em.datasets.load("simulated_changepoint_sir")["cumulative"].iloc[30:70]
ORIGINS = list(TOTALS.index[[24, 30]])
SHORT = {"draws": 40, "tune": 20, "chains": 1, "progressbar": False}


def backtest(totals=TOTALS, origins=ORIGINS, horizons=(3, 7), **options):
    with ThreadPoolExecutor(1) as thread:
        options = {"population": 1e6, "executor": thread, "random_seed": 0, **SHORT, **options}
        return em.backtest(em.changepoint_sir, totals, origins, horizons, **options)


@pytest.fixture(scope="module")
def result():
    return em.sample(em.changepoint_sir(TOTALS, 1e6), random_seed=0, **{**SHORT, "draws": 200})


def test_a_loaded_result_forecasts_as_the_fresh_one_does(result, tmp_path):
    em.save(result, tmp_path / "fit.nc")
    fresh, loaded = (
        em.forecast(r, 5, random_seed=1) for r in (result, em.load(tmp_path / "fit.nc"))
    )
    assert fresh.identical(loaded)
    assert fresh.attrs["origin"] == f"{TOTALS.index[-1]:%Y-%m-%d}"


def test_a_scenario_acts_from_its_date_and_one_that_the_model_lacks_is_refused(result):
    start = TOTALS.index[-1] + pd.Timedelta(days=3)
    future = em.forecast(result, 4, {"transmission": 0, "start": start}, random_seed=1)
    assert (future["cases"].median(["chain", "draw"]) > 0).to_numpy().tolist() == [1, 1, 0, 0]
    with pytest.raises(em.InputError, match=r"no `regime`.*It takes transmission"):
        em.forecast(result, 4, {"regime": 1})


def test_each_component_of_a_joint_model_has_its_own_log_likelihood_and_forecast():
    with pm.Model() as model:
        em.changepoint_sir(TOTALS[:15], 1e6, name="early")
        em.changepoint_sir(TOTALS[15:], 1e6, name="late")
    joint = em.compute_log_likelihood(em.sample(model, random_seed=0, **SHORT))
    for name in ("early::cases", "late::cases"):
        assert joint.log_likelihood[name][0, 0].coords.keys() >= set(joint.observed_data[name].dims)
    assert em.waic(joint).n_data_points == 14 + 24
    assert em.forecast(joint, 1, name="early").indexes["time"][0] == TOTALS.index[15]


def test_changing_data_after_the_origin_changes_no_forecast(tmp_path):
    def forecasts(folder):
        return [xr.load_dataset(path, engine="h5netcdf") for path in sorted(folder.glob("*.nc"))]

    revised = TOTALS + 40 * (TOTALS.index > ORIGINS[0]).cumsum()
    table, other = backtest(out=tmp_path / "a"), backtest(revised, out=tmp_path / "b")
    (early, late), (same, changed) = forecasts(tmp_path / "a"), forecasts(tmp_path / "b")
    assert early.identical(same)
    assert not late.equals(changed)  # Its origin is after the change.
    made = ["median", "baseline_median"]
    assert table.loc[ORIGINS[0], made].equals(other.loc[ORIGINS[0], made])
    assert (other["observed"] == table["observed"] + 40).all()

    new_cases = TOTALS.diff()
    assert list(table.index) == [(origin, step) for origin in ORIGINS for step in (3, 7)]
    assert table["observed"].tolist() == new_cases.iloc[[27, 31, 33, 37]].tolist()
    assert table["baseline_median"].tolist() == new_cases.iloc[[20, 24, 26, 30]].tolist()
    assert table.equals(backtest(out=tmp_path / "a"))


def test_a_window_limits_the_past_and_a_failed_origin_is_reported():
    def factory(cumulative):
        if cumulative.index[-1] == ORIGINS[0]:
            raise em.InputError("Not this one.")
        return em.changepoint_sir(cumulative, 1e6, name=f"{len(cumulative)} days")

    def sampler(model, **options):
        assert model.prefix == "12 days"
        return em.sample(model, **options)

    with (
        ThreadPoolExecutor(1) as thread,
        pytest.warns(em.FailureWarning, match="Not this one"),
        pytest.warns(em.DataWarning, match="needs its own initial_active="),
    ):
        table = em.backtest(
            factory,
            TOTALS,
            ORIGINS,
            7,
            window=12,
            total_over=7,
            executor=thread,
            sampler=sampler,
            **SHORT,
        )
    assert table.attrs["failures"] == {ORIGINS[0]: "Not this one."}
    assert table["observed"].tolist() == [TOTALS.iloc[37] - TOTALS.iloc[30]]


@pytest.mark.filterwarnings("ignore::epimodels.DataWarning")
def test_a_week_with_a_backlog_is_scored():
    totals = pd.Series(500 * np.arange(1, 43), pd.date_range("2024-01-01", periods=42))
    totals = totals.where(totals.index.day_of_week < 5).ffill()
    table = backtest(totals, ["2024-02-02"], 7, total_over=7)
    assert table["observed"].tolist() == [3500]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"origins": 30}, "room for 13 origins"),
        ({"origins": [TOTALS.index[-2]]}, "at least 3 steps after it"),
        ({"origins": [5]}, "in dates"),
        ({"horizons": []}, "horizons= must be a whole number"),
        ({"total_over": 7}, "total_over= must be a whole number from 1 to 3"),
    ],
)
def test_bad_back_tests_are_refused(options, message):
    with pytest.raises(em.InputError, match=message):
        backtest(**options)


@pytest.mark.filterwarnings("ignore:Leave-future-out is unreliable")
def test_leave_future_out_refits_where_the_weights_fail(result):
    criterion = em.lfo(result, min_observations=3, tune=20, random_seed=0)
    unaided = em.lfo(result, min_observations=3, refit=False)
    refits = criterion.elpd_i.attrs["refits"]
    assert unaided.pareto_k.sel(time=refits[-1]) > 0.7
    assert (criterion.pareto_k > 0.7).sum() < (unaided.pareto_k > 0.7).sum()
    later = {"time": criterion.elpd_i["time"] > refits[-1]}
    np.testing.assert_allclose(criterion.elpd_i.sel(later), unaided.elpd_i.sel(later))
