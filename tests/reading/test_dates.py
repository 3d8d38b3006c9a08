"""The ways in which a date is written."""

import numpy as np
import pandas as pd
import pytest

from epimodels._utils.errors import InputError
from tests.reading.tables import (
    dated_table,
    dates,
)


@pytest.mark.parametrize(
    "cells",
    [
        "2021-08-12|2021-08-13",
        "2021/8/12|2021/8/13",
        "12.08.2021|13.08.2021",
        "12 Aug 2021|13 August 2021",
        "12-Aug-21|13AUG2021",
        "Thu, 12th Aug. 2021|Friday August 13, 2021",
        "8/12/21|8/13/21",
        "12/8/21|13/8/21",
        "8/12/21|08-13-2021",
        "44420|44421",
        "44420.75|2021-08-13",
        "20210812|20210813",
        "1628726400|1628812800",
        "1628726400000|1628812800000",
        "2021-08-12T23:30:00-05:00|2021-08-13T00:10:00.000Z",
        "2021/08/12 00:00:00+00|2021-08-13 09:00 UTC",
        "8/12/2021 11:59 PM|8/13/2021 12:00:00 AM",
        "2021年8月12日|２０２１年８月１３日",
        "12AUG2021:00:00:00|13AUG21:14:30:05.123",
        "12-AUG-21 12.00.00.000000 AM|13.08.2021 09:30 Uhr",
        "20210812T093000Z|Fri Aug 13 00:00:00 UTC 2021",
        "2021-W32-4|2021-W32-5",
    ],
)
def test_spellings(read, cells):
    series = read(dated_table(cells))
    assert dates(series) == "2021-08-12|2021-08-13"
    assert series.tolist() == [11, 12]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date", "2020-12|2021-01|2021-02"),
        ("date", "Dec 2020|January 2021|2021M02"),
        ("date", "12/2020|1/2021|2/2021"),
        ("date", "12/1/2020|1/1/2021|2/1/2021"),
        ("month", "Dec-20|Jan-21|Feb-21"),
        ("year\tmonth", "2020\tDecember|2021\tJanuary|2021\tFebruary"),
    ],
)
def test_months(read, header, cells):
    series = read(dated_table(cells, header))
    assert dates(series) == "2020-12-01|2021-01-01|2021-02-01"
    assert series.index.freqstr == "MS"


@pytest.mark.parametrize("header", ["day", "t", "x", "days since first case"])
def test_day_numbers(read, header):
    series = read(f"{header},cases\n-1,5\n0,9\n1,4\n2,4\n4,30\n")
    expected = pd.Series([5, 9, 4, 4, np.nan, 30], pd.RangeIndex(-1, 5, name="time"), name="cases")
    pd.testing.assert_series_equal(series, expected)


def test_many_day_numbers_are_not_spreadsheet_serials(read):
    series = read("day,n\n" + "".join(f"{day},{day % 2}\n" for day in range(19_800, 20_300)))
    assert series.index.tolist() == list(range(19_800, 20_300))


@pytest.mark.parametrize(
    ("cells", "dayfirst", "message"),
    [
        ("2021-02-28|2021-02-30", None, r"'2021-02-30' \(row 3\) is not a real date"),
        ("28/2/21|31/2/21", None, r"'31/2/21' \(row 3\) is not a real date"),
        ("2021-W52|2021-W54", None, r"'2021-W54' \(row 3\) is not a real date"),
        ("2021-08-04|20211-08-05", None, r"\(row 3\) is not a real date"),
        ("13/8/21|8/14/21", None, r"day first in '13/8/21' \(row 2\) and the month first in"),
        ("8/12/21|8/13/21", True, r"'8/13/21' \(row 3\) is not a date with dayfirst=True"),
        ("21-08-04|21-08-05|21-08-06", None, "may have its year first"),
        ("2021-08-04|2021-08-05|2921-08-06", None, r"'2921-08-06' \(row 4\).*limit is 100,000"),
        ("4/8/2021|14/8/2021|15/8/202", None, r"'15/8/202' \(row 4\).*limit is 100,000"),
        ("Aug-20|Aug-21|Aug-22", None, "no year"),
        ("0|1|2|100000", None, "100,001 time steps"),
        ("0.5|1|1.5", None, "neither a date nor a whole day number"),
        ("2021-08-04|4 Aug 2021", None, "2021-08-04 occurs more than once, in rows 2 and 3"),
    ],
)
def test_refusals_name_the_row(read, cells, dayfirst, message):
    with pytest.raises(InputError, match=message):
        read(dated_table(cells), date="date", dayfirst=dayfirst)


@pytest.mark.parametrize(
    ("cell", "date"),
    [
        ("30. März 2021", "2021-03-30"),
        ("01-ene-22", "2022-01-01"),
        ("4 de março de 2021", "2021-03-04"),
        ("1er août 2021", "2021-08-01"),
        ("14 juil. 2021", "2021-07-14"),
        ("2021-08-02/2021-08-08", "2021-08-08"),
        ("2 Aug 2021 to 8 Aug 2021", "2021-08-08"),
        ("2021-08-02 - 2021-08-08", "2021-08-08"),
        ('="2021-08-04"', "2021-08-04"),
    ],
)
def test_other_languages_spans_and_protected_cells(read, cell, date):
    assert list(read(f"when;n\n{cell};5\n").index.astype(str)) == [date]


def test_labelled_day_numbers(read):
    assert read("day,n\nDay 3,1\nDay 4,2\nDay 5,3\n").to_dict() == {3: 1, 4: 2, 5: 3}


def test_counts_that_go_up_by_one_do_not_replace_unreadable_dates(read):
    with pytest.raises(InputError, match=r"'date' holds no dates.*'4-Aug' \(row 2\)"):
        read("date,ill,tested\n4-Aug,1,30\n5-Aug,2,20\n6-Aug,3,50\n", value="tested")
