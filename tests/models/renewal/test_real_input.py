"""Surveillance data as they come, each form with its right result."""

import numpy as np
import pandas as pd
import pytest

import epimodels as em
from tests.models.renewal.fitting import DELAY, FIXED, GENERATION_TIME, daily, fit_path, quick_fit


def rt_of_growth(rate):
    return 1 / (np.exp(-rate * np.arange(5)) @ GENERATION_TIME)


def growing(n_days, rate=0.05, level=500, first="2021-03-01"):
    return daily(np.round(level * np.exp(rate * np.arange(n_days))), first)


def test_missing_days_are_integrated_out_and_have_no_likelihood():
    table, result = fit_path([np.nan, np.nan, 3, 5, np.nan, 8, 7, 9])
    assert len(table) == 8
    assert np.isfinite(table["Rt"]).all()
    pointwise = em.compute_log_likelihood(result, random_seed=0).log_likelihood["cases"]
    assert pointwise["observed_time"].values.tolist() == [2, 3, 5, 6, 7]


@pytest.mark.parametrize(("date_marks", "label"), [("end", "right"), ("start", "left")])
def test_weekly_counts_are_totals_of_a_daily_process(date_marks, label):
    cases = growing(56)
    weekly = cases.resample("W" if label == "right" else "W-MON", label=label, closed=label).sum()
    with pytest.warns(em.DataWarning, match=f"weekly totals.*as the {date_marks} of its week"):
        table, result = fit_path(weekly, date_marks=date_marks)
    assert table.index.equals(cases.index)
    assert table["Rt"][7:-7].mean() == pytest.approx(rt_of_growth(0.05), abs=0.03)
    np.testing.assert_allclose(table["expected_cases"][7:-7], cases[7:-7], rtol=0.15)
    assert date_marks in em.assumptions(result)[0]
    future = em.forecast(result, 2, random_seed=0)["cases"].median(["chain", "draw"]).to_series()
    assert future.index[0] == weekly.index[-1] + pd.Timedelta(days=7)
    assert future.iloc[0] == pytest.approx(weekly.iloc[-1] * np.exp(0.35), rel=0.2)


def test_a_weekend_backlog_makes_no_wave():
    cases = daily(np.tile([0, 4000, 1000, 1000, 1000, 0, 0], 6)[1:], first="2021-03-02")
    with pytest.warns(em.DataWarning, match="days without a report.*totals=False"):
        table, _ = fit_path(cases.iloc[1:])
    np.testing.assert_allclose(table["Rt"][5:], 1, atol=0.06)


def test_a_run_of_true_zeros_gives_a_wide_finite_rt():
    table, _ = fit_path([5] * 20 + [0] * 10 + [3, 4])
    assert table["Rt_upper"].max() < 10
    assert (table["Rt_upper"] - table["Rt_lower"]).iloc[-1] > 1


def test_all_zeros_and_lone_cases_fit():
    table, _ = fit_path(np.zeros(30))
    assert table["infections"].max() == 0
    lone = np.concatenate([[1], np.zeros(20), [1], np.zeros(15), growing(25, 0.2, 1)])
    table, _ = fit_path(lone)
    assert table["Rt"].iloc[-8] == pytest.approx(rt_of_growth(0.2), abs=0.25)


def test_a_spike_is_not_an_epidemic():
    with pytest.warns(em.DataWarning, match="2021-03-16 is over 10 times"):
        table, _ = fit_path(daily([100] * 15 + [5000] + [100] * 15))
    np.testing.assert_allclose(table["Rt"][3:], 1, atol=0.12)


def test_weekday_effects_sit_on_their_days():
    cases = daily(np.full(42, 1000), first="2021-03-04")
    cases[cases.index.day_of_week == 6] /= 2
    result = quick_fit(em.renewal(cases, GENERATION_TIME, DELAY), tune=250)
    effects = result.posterior["weekday_effect"].mean(["chain", "draw"]).to_series()
    np.testing.assert_allclose(effects.drop("Sunday") / effects["Sunday"], 2, rtol=0.1)
    future = em.forecast(result, 7, random_seed=0)["cases"].median(["chain", "draw"]).to_series()
    assert future.idxmin().day_name() == "Sunday"


def test_a_long_forecast_of_fast_growth_does_not_overflow():
    table, result = fit_path(growing(15, 0.52, 35), priors={"seed_growth": 0.5})
    assert table["Rt"].iloc[-3] == pytest.approx(3, abs=0.2)
    future = em.forecast(result, 90, random_seed=0)
    assert future["cases"].min() >= 0
    assert future["cases"].isel(time=-1).median() > 1e9


def test_imports_explain_local_cases():
    local = daily(np.full(30, 100))
    table, _ = fit_path(local, imported=3 * local)
    assert table["Rt"][10:].mean() == pytest.approx(0.25, abs=0.03)


def test_truncated_reports_show_no_false_fall():
    arrival = np.array([0.2, 0.2, 0.2, 0.2, 0.1, 0.1])
    cases = daily(np.round(1000 * np.append(np.ones(25), arrival.cumsum()[::-1])))
    naive, _ = fit_path(cases)
    table, result = fit_path(cases, truncation=arrival)
    assert naive["Rt"].iloc[-1] < 0.7
    np.testing.assert_allclose(table["Rt"][-8:], 1, atol=0.06)
    np.testing.assert_allclose(table["nowcast"], 1000, rtol=0.06)
    assert (table["nowcast_lower"] >= cases).all()
    assert "Nowcast" in em.plot(result).axes[0].get_legend_handles_labels()[1]


def test_deaths_carry_the_epidemic_through_a_gap_in_cases():
    level = 2000 * np.exp(1.5 * np.exp(-0.5 * ((np.arange(60) - 30) / 5) ** 2))
    cases, deaths = daily(level.round()), daily((0.1 * np.roll(level, 4)).round())
    cases.iloc[15:45] = np.nan
    stream = {"deaths": (deaths, [0] * 4 + DELAY)}
    priors = {"deaths_ratio": 0.1, "deaths_dispersion": 100}
    table, _ = fit_path(cases, streams=stream, priors=priors)
    assert table["expected_cases"].iloc[30] == pytest.approx(level[30], rel=0.2)
    assert table["expected_deaths"].idxmax() > table["expected_cases"].idxmax()


def test_an_uncertain_generation_time_widens_rt():
    widths = []
    for uncertainty in (0, 0.6):
        generation_time = em.Delay.gamma(mean=3, sd=1, mean_sd=uncertainty)
        model = em.renewal(growing(16, 0.2, 20), generation_time, weekday=False, priors=FIXED)
        result = quick_fit(model, draws=500, tune=100)
        widths.append(float(result.posterior["Rt"][..., 4:12].mean("time").std()))
    assert "generation_time_mean" in result.posterior
    assert widths[1] > 2 * widths[0]


def test_the_papers_start_and_threshold():
    cases = daily([1, 0, 4, 9, 12, 8, 15, 20, 31, 40])
    for start in (10, "2021-03-05"):
        model = em.renewal(cases, GENERATION_TIME, DELAY, start=start, threshold=0.15)
        assert model.coords["time"] == tuple(cases.index[4:])
    truth = em.simulate(model, random_seed=0)
    trimmed = np.convolve(truth["infections"], [0, 0.25, 0.5, 0.25])[3:6]
    np.testing.assert_allclose(truth["expected_cases"][3:], trimmed)


def test_a_distribution_for_the_generation_time_is_conditioned_on_a_day():
    distribution = em.Delay.gamma(mean=1.5, sd=1)
    assert distribution.pmf[0] > 0.1
    conditioned = np.append(0, distribution.pmf[1:]) / distribution.pmf[1:].sum()
    truths = [
        em.simulate(em.renewal(np.ones(9), g), random_seed=0) for g in (distribution, conditioned)
    ]
    np.testing.assert_allclose(truths[0]["path"], truths[1]["path"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cases": [3, 4]}, "2 usable counts, and this model needs at least 5"),
        ({"generation_time": [0.2, 0.5, 0.3]}, "gives day 0 a probability of 0.2"),
        ({"generation_time": 5}, r"em.Delay.gamma\(mean="),
        ({"delay": [0.5, 0.3]}, "sums to 0.8"),
        ({"observation": "normal"}, "must be one of"),
        ({"priors": {"dispersoin": 3}}, "Did you mean 'dispersion'"),
        ({"priors": {"min_initial_Rt": 6}}, "above max_initial_Rt"),
        ({"start": 99}, "never passes"),
        ({"start": "2021-03-08"}, "Only 3 counts"),
        ({"start": "soon"}, "a count to pass, or a date"),
        ({"threshold": 0.9}, "threshold= must lie"),
        ({"imported": [1, 2, 3]}, "must have dates, or neither"),
        ({"truncation": [0, 1]}, "nothing can be reported yet at 2021-03-10"),
        ({"streams": {"deaths": [1, 2, 3]}}, "counts, delay"),
        ({"streams": {"Rt": ([1] * 9, [1])}}, "name of its own"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(em.InputError, match=message):
        em.renewal(**{"cases": daily([9] * 10), "generation_time": GENERATION_TIME, **arguments})


@pytest.mark.filterwarnings("ignore::epimodels.DataWarning")
@pytest.mark.parametrize(
    ("lengths", "level", "cumulative"),
    [
        ([7] * 5 + [8, 6] + [7] * 2, 100, False),
        ([1] * 28 + [7] * 4, 100, False),
        ([3, 4] * 8, 100, False),
        ([1] * 5 + [3, 1, 1, 1, 1] * 2, 10, True),
    ],
)
def test_totals_at_uneven_intervals_give_a_level_epidemic(tmp_path, lengths, level, cumulative):
    totals = daily([level] * sum(lengths)).cumsum().iloc[np.cumsum(lengths) - 1]
    counts = totals if cumulative else totals - totals.shift(fill_value=0)
    counts.rename_axis("date").rename("cases").to_csv(tmp_path / "cases.csv")
    table, result = fit_path(em.read_counts(tmp_path / "cases.csv", cumulative=cumulative))
    np.testing.assert_allclose(table["expected_cases"], level, rtol=0.2)
    assert table["Rt"].median() == pytest.approx(1, abs=0.06)
    future = em.forecast(result, 2, random_seed=0)["cases"].median(["chain", "draw"])
    np.testing.assert_allclose(future, level, rtol=0.3)


def test_unreported_days_are_not_the_end_of_transmission():
    with pytest.warns(em.DataWarning, match="look unreported"):
        table, _ = fit_path(daily([100] * 20 + [0] * 4))
    assert table["Rt"].iloc[-1] == pytest.approx(1, abs=0.25)


def test_a_batch_of_reports_is_fitted_with_a_warning():
    with pytest.warns(em.DataWarning, match="2021-03-21, which looks like a batch of reports"):
        em.renewal(daily([100] * 20 + [800] + [100] * 14), GENERATION_TIME)
