"""The checks that every factory's data go through."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epimodels as em
from epimodels._data.reporting_intervals import find_intervals, without_spikes
from epimodels._data.series import as_counts, future_index

DAYS = pd.date_range("2021-03-01", periods=4, name="time")
VALUES = [3, np.nan, 5, 8]
SERIES = pd.Series(VALUES, DAYS)

pytestmark = pytest.mark.filterwarnings("error::epimodels.DataWarning")


def on_days(values, **options):
    return as_counts(
        pd.Series(values, pd.date_range("2021-03-01", periods=len(values), **options)), "x"
    )


@pytest.mark.parametrize(
    "form",
    [
        SERIES.dropna(),
        SERIES[::-1],
        SERIES.astype("Int64"),
        SERIES.to_frame(),
        SERIES.reset_index(),
        SERIES.to_period(),
        SERIES.tz_localize("Asia/Tokyo"),
        SERIES.set_axis(DAYS + pd.Timedelta(hours=17)),
        SERIES.set_axis(DAYS.date),
        SERIES.set_axis(DAYS.astype(str)),
        xr.DataArray(SERIES),
    ],
)
def test_every_dated_form_is_the_same_series(form):
    counts = as_counts(form, "cases")
    assert counts.index.equals(DAYS)
    np.testing.assert_array_equal(counts, VALUES)


@pytest.mark.parametrize(
    "form",
    [VALUES, [3, None, 5, 8], np.array(VALUES), np.ma.array([3, 0, 5, 8], mask=[0, 1, 0, 0])],
)
def test_undated_forms_count_from_zero(form):
    counts = as_counts(form, "cases")
    assert list(counts.index) == [0, 1, 2, 3]
    np.testing.assert_array_equal(counts, VALUES)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ([], "is empty"),
        ([1, "many", 3], "at 1 it has 'many'"),
        ([1, np.inf], "at 1 it has 'inf'"),
        (SERIES / 2, "whole numbers, but at 2021-03-01 it has 1.5"),
        (pd.concat([SERIES, SERIES[:1]]), "more than one value at 2021-03-01"),
        (pd.DataFrame({"a": [1], "b": [2]}), "columns 'a', 'b'"),
        (pd.Series([1, 2], ["01/02/2021", "02/02/2021"]), "em.read_counts"),
        (pd.Series([1, 2], [0, 10**9]), "mistyped"),
        ("cases.csv", "Read a file with em.read_counts"),
    ],
)
def test_a_bad_series_is_named(form, message):
    with pytest.raises(em.InputError, match=message):
        as_counts(form, "cases")


def test_a_correction_is_missing_with_one_warning():
    with pytest.warns(em.DataWarning, match="negative at 2021-03-02, 2021-03-04") as caught:
        counts = on_days([20, -2, 22, -1])
    assert len(caught) == 1
    np.testing.assert_array_equal(counts, [20, np.nan, 22, np.nan])


@given(st.lists(st.integers(-20, 500), min_size=1, max_size=30))
def test_spreading_corrections_back_keeps_the_total(values):
    values = [1000, *values]
    counts = as_counts(values, "cases", negatives="spread")
    assert counts.sum() == sum(values)
    assert counts.dropna().between(0, np.array(values)[counts.notna()]).all()
    assert (counts.dropna() % 1 == 0).all()


@pytest.mark.parametrize(("step", "lengths"), [("ME", [31, 30, 31]), ("MS", [31, 30, 31])])
def test_months_cover_their_own_days(step, lengths):
    counts = on_days([5, 6, 7], freq=step)
    with pytest.warns(em.DataWarning, match="monthly totals"):
        intervals = find_intervals(counts, "cases")
    assert (intervals.days[0], intervals.lengths.tolist()) == (DAYS[0], lengths)
    assert future_index(counts.index, 1)[0].month == 6


def test_a_backlog_is_a_total_and_true_zeros_are_not():
    with pytest.warns(em.DataWarning, match="2021-03-05, 2021-03-06 look like"):
        intervals = find_intervals(on_days([50, 50, 50, 50, 0, 0, 150, 50]), "cases")
    assert intervals.lengths.tolist() == [1, 1, 1, 1, 3, 1]
    for true_zeros in (
        [5] * 20 + [0] * 10 + [3, 4],
        [1, 0, 0, 3, 0, 2, 0, 0, 4],
        [0] * 9 + [30, 40],
    ):
        assert find_intervals(on_days(true_zeros), "cases").is_every_day
    assert find_intervals(on_days([50, 50, 0, 0, 150]), "cases", totals=False).is_every_day


def test_counts_after_gaps_are_totals_only_on_request():
    counts = on_days([300, 100, 100, 100, 100, np.nan, np.nan] * 4 + [300])
    with pytest.warns(em.DataWarning, match="pass totals=True"):
        assert find_intervals(counts, "cases").lengths.max() == 1
    intervals = find_intervals(counts, "cases", totals=True)
    assert (intervals.daily_means()[1:] == 100).all()


def test_fast_growth_is_not_a_spike():
    counts = on_days(np.round(2.5 ** np.arange(12)))
    assert without_spikes(find_intervals(counts, "cases"), "cases").is_every_day


def test_swedens_zeros_are_all_backlog_from_autumn_2020(data_dir):
    cases = em.read_counts(data_dir / "sweden_daily.csv", value="cases")
    with pytest.warns(em.DataWarning):
        intervals = find_intervals(as_counts(cases, "cases"), "cases")
    assert intervals.totals.sum() == cases.sum()
    assert intervals.totals[intervals.labels >= "2020-09-01"].min() > 0
