"""Fits of counts that are still filling up."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import epimodels as em
from epimodels._forecasting.origins import History
from tests.models.rt.prior_fits import DELAY, GENERATION, as_result, counts
from tests.models.rt.triangles import as_it_stood, complete_triangle

EVENTUAL = np.random.default_rng(0).poisson(1000, 42)
COMPLETE = complete_triangle(EVENTUAL, weekdays=[1.3, 1.1, 1, 1, 1, 0.4, 0.2])
TRIANGLE = as_it_stood(COMPLETE)
QUICK = {"draws": 200, "random_seed": 1, "progressbar": False}


def model_of(triangle, **arguments):
    return em.rt(triangle.sum(axis=1), GENERATION, DELAY, truncation=triangle, **arguments)


def eventual(result):
    return em.nowcast(result, random_seed=0)["cases"].stack(sample=["chain", "draw"])


@pytest.fixture(scope="module")
def result():
    return em.approximate(model_of(TRIANGLE), **QUICK)


def test_a_flat_epidemic_stays_flat_and_its_counts_are_foreseen(result):
    assert em.summary(result)["Rt"].iloc[-1] == pytest.approx(1, abs=0.04)
    draws = eventual(result)
    assert (draws[:-9] == EVENTUAL[:-9, None]).all()
    assert (draws >= TRIANGLE.sum(axis=1).to_numpy()[:, None]).all()
    lower, upper = draws.quantile([0.005, 0.995], "sample").to_numpy()
    assert ((lower <= EVENTUAL) & (upper >= EVENTUAL)).all()
    assert draws[-7:].sum("time").std() < 0.06 * EVENTUAL[-7:].sum()


def test_the_sampler_agrees_with_the_approximation(result):
    exact = em.sample(
        model_of(TRIANGLE), tune=100, chains=1, compute_convergence_checks=False, **QUICK
    )
    ours, theirs = (eventual(each)[-7:].sum("time") for each in (result, exact))
    assert abs(ours.mean() - theirs.mean()) < 0.4 * theirs.std()
    assert 0.75 < ours.std() / theirs.std() < 1.33


def test_rt_carries_the_doubt_about_completeness():
    speed = np.exp(np.random.default_rng(1).normal(0, 0.08, 42).cumsum())
    triangle = as_it_stood(complete_triangle(100 * EVENTUAL[:1].repeat(42), speed=speed))
    doubtful, sure = (
        em.approximate(model_of(triangle, priors=priors), **QUICK).posterior["expected_cases"]
        for priors in ({}, {"completeness_error": 0})
    )
    assert doubtful[..., -1].std() > 1.5 * sure[..., -1].std()


def test_a_nowcast_is_laid_out_like_a_forecast_and_survives_saving(result, tmp_path):
    nowcast = em.nowcast(result, random_seed=0)
    assert nowcast["cases"].dims == ("chain", "draw", "time")
    assert nowcast["cases"].dtype == "int64"
    assert nowcast.indexes["time"].equals(TRIANGLE.index)
    assert len(em.score_forecast(nowcast, COMPLETE.sum(axis=1))) == len(TRIANGLE)
    em.save(result, tmp_path / "fit.nc")
    xr.testing.assert_identical(em.nowcast(em.load(tmp_path / "fit.nc"), random_seed=0), nowcast)


def test_the_summary_and_the_report_show_it(result, tmp_path):
    np.testing.assert_array_equal(em.summary(result)["nowcast"], eventual(result).median("sample"))
    em.report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<h2>Nowcast</h2>" in page
    assert f"The {TRIANGLE[-7:].sum().sum():,.0f} cases reported for 2024-02-05 to" in page


def test_counts_that_will_be_revised_downwards_fall():
    complete = complete_triangle(EVENTUAL, speed=3.0, withdrawn=0.3)
    draws = eventual(em.approximate(model_of(triangle := as_it_stood(complete)), **QUICK))
    assert (draws[-4:-1].max("sample") < triangle.sum(axis=1)[-4:-1]).all()
    np.testing.assert_allclose(draws.median("sample"), complete.sum(axis=1), rtol=0.08)


def test_days_with_nothing_reported_yet_are_no_fall():
    triangle = as_it_stood(complete_triangle(EVENTUAL, weekdays=[1.3, 1, 1, 1, 1, 0, 0]))
    assert not triangle[-2:].sum().any()
    draws = eventual(em.approximate(model_of(triangle), **QUICK))
    np.testing.assert_allclose(draws[-2:].median("sample"), 1000, rtol=0.12)


@pytest.mark.filterwarnings("ignore:.*weekly totals")
@pytest.mark.parametrize("date_marks", ["end", "start"])
def test_weekly_snapshots(date_marks):
    weeks = pd.date_range("2024-01-06", periods=12, freq="7D")
    triangle = pd.DataFrame({11: 5600.0, 18: 1400.0}, weeks)
    triangle.iloc[-1, -1] = np.nan
    draws = eventual(em.approximate(model_of(triangle, date_marks=date_marks), **QUICK))
    assert draws.indexes["time"].equals(weeks)
    np.testing.assert_allclose(draws.median("sample"), 7000, rtol=0.02)


def test_areas_share_the_triangle_of_their_sum():
    north = TRIANGLE.sum(axis=1) // 4
    cases = pd.DataFrame({"north": north, "south": TRIANGLE.sum(axis=1) - north})
    draws = eventual(em.approximate(em.rt(cases, GENERATION, truncation=TRIANGLE), **QUICK))
    np.testing.assert_allclose(draws[-7:].mean(["time", "sample"]), [250, 750], rtol=0.06)


def test_a_known_delay_gives_a_nowcast_even_of_a_day_without_a_count():
    cases = counts(21, level=1000.0)
    cases.iloc[-3:] = [800, 500, 0]
    model = em.rt(cases, GENERATION, truncation=[0, 0.5, 0.3, 0.2], trailing_zeros="keep")
    draws = eventual(em.approximate(model, **QUICK))
    np.testing.assert_allclose(draws.median("sample"), 1000, rtol=0.05)


def test_complete_counts_have_no_nowcast():
    with pytest.raises(em.InputError, match="takes its counts as complete"):
        em.nowcast(as_result(em.rt(counts(10), GENERATION)))


def test_a_back_test_sees_only_what_had_been_reported():
    arguments = {"generation_time": GENERATION, "truncation": TRIANGLE}
    history = History(em.rt, TRIANGLE.sum(axis=1), arguments, 1)
    call, then = history.known_at(TRIANGLE.index[27], 21).call, as_it_stood(COMPLETE, 27)
    np.testing.assert_array_equal(call.keywords["truncation"], then)
    np.testing.assert_array_equal(call.args[0], then.sum(axis=1)[-21:])
    assert isinstance(call(), pm.Model)
    assert history.truth[-5:].isnull().all()


def test_a_batch_of_eight_days_reports_is_no_wave():
    values = np.random.default_rng(0).poisson(100, 35)
    values[20] = 800
    model = em.rt(counts(35) * 0 + values, em.Delay.gamma(mean=5, sd=2))
    result = em.sample(model, tune=100, chains=1, compute_convergence_checks=False, **QUICK)
    table = em.summary(result, model=model)
    assert table["Rt"].max() < 1.3
    assert table["outlier_probability"].iloc[20] > 0.99


def test_a_quiet_weekday_is_an_effect_and_not_a_run_of_outliers():
    cases = (counts(70, level=1000.0) * np.resize([0.25, 1.2, 1.2, 1.2, 1.2, 1.2, 0.7], 70)).round()
    table = em.summary(em.approximate(em.rt(cases, GENERATION), **QUICK))
    assert table["outlier_probability"].max() < 0.1
