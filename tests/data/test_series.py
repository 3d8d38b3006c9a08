"""The checks that every factory's data go through."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import epimodels as em
from epimodels._core.observations import until
from epimodels._data.series import as_counts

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
        SERIES.reset_index().astype({"time": str}),
        pd.DataFrame({"Datum": DAYS.strftime("%d %b %Y"), "area": "North", "n": VALUES}),
        pd.DataFrame({"date": [20210301, 20210302, 20210303, 20210304], "n": VALUES}),
        SERIES.set_axis([20210301, 20210302, 20210303, 20210304]),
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
        (pd.Series(1, ["2022-03-01", "2022-03-02", "2202-03-03"]), "at 2202-03-03, years from"),
        (pd.DataFrame({"date": DAYS.astype(str), "a": 1, "b": 2}), r"frame\[\['date', 'a'\]\]"),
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


def test_dates_written_as_numbers_run_over_the_end_of_a_month():
    assert len(as_counts(pd.Series([4, 5, 6], [20240330, 20240331, 20240401]), "cases")) == 3


def test_a_backtest_cuts_dates_however_they_are_written():
    for data in (
        SERIES.reset_index().astype({"time": str}).rename(columns={"time": "when"}),
        SERIES.set_axis(range(20210301, 20210305)),
    ):
        assert len(until({"cases": data}, DAYS[1])["cases"]) == 2
