"""Tables, figures and forecasts of a fit."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import epimodels as em
from tests.models.renewal.fitting import quick_fit

CHANGE = pd.Timestamp("2021-03-22")


def test_the_summary_has_a_row_for_each_day(stepped):
    table = em.summary(stepped[1])
    assert table.index.name == "time"
    assert table["Rt"].iloc[10] == pytest.approx(1.4, abs=0.1)
    assert table["Rt"].iloc[32] == pytest.approx(0.7, abs=0.1)
    assert table.eval("Rt_lower < Rt < Rt_upper").all()
    assert table["mostly_prior"].tolist() == [False] * 40 + [True] * 2
    assert (em.summary(stepped[1], probability=0.5)["Rt_upper"] < table["Rt_upper"]).all()


def test_the_one_change_is_found(stepped):
    [change] = em.changepoints(stepped[1]).itertuples()
    assert change.lower <= CHANGE <= change.upper
    assert change.probability > 0.9
    assert change.Rt_before > 1 > change.Rt_after


def test_filtered_estimates_learn_of_the_change_late(stepped):
    table = em.summary(stepped[1], filtered=True)
    assert table.loc[CHANGE, "Rt_filtered"] > 1 > table.loc[CHANGE, "Rt"]
    assert table["Rt_filtered"].iloc[-1] == pytest.approx(table["Rt"].iloc[-1], abs=0.05)


def test_the_figure_shows_the_summary(stepped):
    figure = em.plot(stepped[1], log_scale=True)
    counts, rt, _ = figure.axes
    np.testing.assert_allclose(rt.lines[0].get_ydata(), em.summary(stepped[1])["Rt"])
    assert counts.get_yscale() == "symlog"
    plt.close(figure)


def test_a_scenario_scales_transmission_from_its_date(stepped):
    usual = em.forecast(stepped[1], 14, random_seed=0).median(["chain", "draw"])
    scenario = em.Scenario(transmission=2, start="2021-04-19")
    raised = em.forecast(stepped[1], 14, scenario, random_seed=0).median(["chain", "draw"])
    np.testing.assert_allclose(raised["Rt"] / usual["Rt"], [1] * 7 + [2] * 7, rtol=0.1)
    assert raised["cases"][-1] > 2 * usual["cases"][-1]
    assert usual["cases"][-1] < usual["cases"][0]


@pytest.mark.filterwarnings("ignore::epimodels.DataWarning")
def test_a_daily_stream_beside_weekly_cases_is_forecast_over_all_its_weekdays():
    days = pd.date_range("2021-01-04", periods=42)
    deaths = pd.Series(np.where(days.day_of_week == 6, 10, 115), days)
    cases = pd.Series(7000, days[6::7])
    model = em.renewal(cases, [0, 0.3, 0.4, 0.3], streams={"deaths": (deaths, [0.5, 0.5])})
    future = em.forecast(quick_fit(model), 1, random_seed=0)
    assert float((future["deaths"] / future["cases"]).median()) == pytest.approx(0.1, rel=0.25)


def test_wuhan_falls_sharply_after_21_january(data_dir):
    cases = em.read_counts(data_dir / "wuhan_onsets.csv")
    delays = em.Delay.weibull(mean=5, sd=1.9), em.Delay.lognormal(mean=5.5, sd=2.1)
    result = quick_fit(
        em.renewal(cases, *delays, weekday=False, priors={"change_probability": 0.03})
    )
    change = em.changepoints(result).sort_values("probability").iloc[-1]
    assert "2020-01-21" <= str(change["time"]) < "2020-01-27"
    assert change["Rt_after"] < change["Rt_before"] / 2
    assert em.summary(result).loc["2020-02-10", "Rt_upper"] < 1
