"""A factory's arguments, as they could have been given on an earlier date."""

import numpy as np
import pandas as pd
import pytest

import epimodels as em
from epimodels._core.component import components_of
from epimodels._core.observations import observed_in, until
from epimodels._forecasting.outcomes import outcomes_of

DAYS = pd.date_range("2024-01-01", periods=10)
CASES = pd.Series(range(10), DAYS)


def test_everything_dated_is_cut_and_nothing_else():
    pmf = pd.Series([0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.1])
    given = {
        "cases": CASES,
        "generation_time": pmf,
        "imported": np.arange(10),
        "streams": {"deaths": (CASES[2:], [0.5, 0.5])},
        "changepoints": ["2024-01-03", "2024-01-08"],
        "states": ("endemic", "outbreak"),
    }
    cut = until(given, DAYS[3])
    assert cut["cases"].tolist() == cut["imported"].tolist() == [0, 1, 2, 3]
    assert cut["streams"]["deaths"][0].tolist() == [2, 3]
    assert cut["streams"]["deaths"][1] == [0.5, 0.5]
    assert cut["changepoints"] == ["2024-01-03"]
    assert cut["generation_time"].equals(pmf)
    assert cut["states"] == given["states"]


def test_an_undated_series_is_cut_by_its_steps():
    cut = until({"cases": list(range(10)), "generation_time": [0, 0.2, 0.2, 0.3, 0.3]}, 2)
    assert cut == {"cases": [0, 1, 2], "generation_time": [0, 0.2, 0.2, 0.3, 0.3]}


def test_a_long_table_is_cut_by_its_column():
    table = pd.DataFrame({"week": [1, 2, 3] * 2, "area": list("aaabbb")})
    links = pd.DataFrame({"area": list("ababab"), "neighbour": list("bababa")})
    cut = until({"data": table, "time": "week", "neighbours": links}, 2)
    assert cut["data"]["week"].tolist() == [1, 2, 1, 2]
    assert cut["neighbours"].equals(links)


def test_bare_values_keep_their_steps_in_a_window():
    cut = until({"cases": pd.Series(range(10)), "imported": np.arange(10)}, 6, first=4)
    assert cut["imported"].equals(cut["cases"])


def between(model, first, last):
    [component] = components_of(model)
    return component.spec.arguments_between(component, first, last)


@pytest.mark.parametrize(("last", "left"), [(9, [0.25] * 4), (7, [0.75, 0.25]), (6, None)])
def test_counts_are_incomplete_only_as_far_as_they_still_are(last, left):
    model = em.renewal(CASES + 5, [0, 0.5, 0.5], truncation=[0.25] * 4)
    assert between(model, None, DAYS[last]) == {"truncation": left}
    [component] = components_of(model)
    assert component.spec.outcomes(component, CASES).isna().tolist() == [False] * 7 + [True] * 3


@pytest.mark.parametrize("noise", ["active_cases", "new_cases"])
def test_a_window_starts_from_the_cases_that_were_active(noise):
    totals = pd.Series(100 * np.arange(5, 65))
    whole = em.changepoint_growth(totals, 1e6, noise=noise)
    window = em.changepoint_growth(totals[40:], 1e6, noise=noise, **between(whole, 40, 59))
    inside, outside = (observed_in(*components_of(model)) for model in (window, whole))
    assert inside.values.tolist() == outside[40:].values.tolist()


def test_given_changes_are_kept_only_where_the_model_can_have_them():
    model = em.changepoint_sir(100 * np.arange(1, 61), 1e6, changepoints=[11, 12, 40, 41])
    assert between(model, 10, 40)["changepoints"] == [12, 40]
    model = em.switching_seir(CASES + 1, 1000, reporting_changes="2024-01-06")
    assert between(model, None, DAYS[5]) == {"reporting_changes": [DAYS[5]]}
    assert (
        between(model, None, DAYS[4]) == between(model, *DAYS[[5, 9]]) == {"reporting_changes": []}
    )


@pytest.mark.filterwarnings("ignore:Each count of")
def test_a_total_over_a_gap_is_never_scored_as_one_day():
    cases = pd.Series([100, 100, 100, 100, 300] * 3, pd.bdate_range("2024-01-02", periods=15))
    [whole] = components_of(em.renewal(cases, [0, 0.5, 0.5]))
    with pytest.warns(em.DataWarning, match="total_over=7"):
        by_day = outcomes_of(whole, cases, total_over=1)
    assert (by_day.max(), by_day.count()) == (100, 12)
    by_week = outcomes_of(whole, cases, total_over=7)
    assert by_week.values.tolist() == [100, 100, 100, 100, 0, 0, 300] * 3
