"""Spellings of dates, the order of day and month, and the index that results."""

import numpy as np
import pandas as pd
import pytest

from epimodels._utils.errors import DataWarning, InputError


def table(cells, header="date"):
    """Counts 1, 2, 3... beside cells that are separated by bars."""
    rows = (f"{cell}\t{count}\n" for count, cell in enumerate(cells.split("|"), start=1))
    return f"{header}\tcases\n" + "".join(rows)


def dates(series):
    return "|".join(series.dropna().index.strftime("%Y-%m-%d"))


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
        "2021-W32-4|2021-W32-5",
    ],
)
def test_spellings(read, cells):
    series = read(table(cells))
    assert dates(series) == "2021-08-12|2021-08-13"
    assert series.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date", "2020-W52|2020-W53|2021-W01"),
        ("date", "2020W52|2020 w53|Week 1, 2021"),
        ("period", "2020-52|2020-53|2021-01"),
        ("yearweek", "202052|202053|202101"),
        ("year\tweek", "2020\t52|2020\t53|2021\t1"),
        ("Week\tYear", "W52\t2020|W53\t2020|W01\t2021"),
        ("year\tmonth\tday", "2020\t12\t27|2021\t1\t3|2021\tJan\t10"),
    ],
)
def test_a_week_is_dated_by_its_last_day(read, header, cells):
    series = read(table(cells, header))
    assert dates(series) == "2020-12-27|2021-01-03|2021-01-10"
    assert series.index.freqstr == "W-SUN"


@pytest.mark.parametrize("date", ["week", "year,week", ["year", "week"], ["week", "year"]])
def test_naming_year_and_week(read, date):
    assert dates(read(table("2021\t1|2021\t2", "year\tweek"), date=date)) == "2021-01-10|2021-01-17"


def test_mmwr_weeks_end_on_saturday(read):
    assert dates(read(table("2021\t1|2021\t2", "MMWR year\tMMWR week"))) == "2021-01-09|2021-01-16"
    with pytest.warns(DataWarning, match="MMWR"):  # 2014 has no ISO week 53.
        assert dates(read(table("201453|201501", "week"))) == "2015-01-03|2015-01-10"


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
    series = read(table(cells, header))
    assert dates(series) == "2020-12-01|2021-01-01|2021-02-01"
    assert series.index.freqstr == "MS"


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("2021-08-04|2021-08-05|2021-08-07", [1, 2, np.nan, 3]),
        ("2021-08-04|2021-08-11|2021-08-25", [1, 2, np.nan, 3]),
        ("2021-01-31|2021-02-28|2021-04-30", [1, 2, np.nan, 3]),
        ("2021-01-15|2021-02-15|2021-04-15", [1, 2, np.nan, 3]),
        ("2021-08-04|2021-08-06|2021-08-09", [1, np.nan, 2, np.nan, np.nan, 3]),
        ("1665-08-15|1665-08-22", [1, 2]),
    ],
)
def test_absent_dates_are_missing_at_the_datas_own_step(read, cells, expected):
    series = read(table(cells))
    assert dates(series) == cells
    np.testing.assert_array_equal(series, expected)


@pytest.mark.parametrize("header", ["day", "t", "x", "days since first case"])
def test_day_numbers(read, header):
    series = read(f"{header},cases\n-1,5\n0,9\n1,4\n2,4\n4,30\n")
    expected = pd.Series([5, 9, 4, 4, np.nan, 30], pd.RangeIndex(-1, 5, name="time"), name="cases")
    pd.testing.assert_series_equal(series, expected)


def test_many_day_numbers_are_not_spreadsheet_serials(read):
    series = read("day,n\n" + "".join(f"{day},{day % 2}\n" for day in range(19_800, 20_300)))
    assert series.index.tolist() == list(range(19_800, 20_300))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [("2021-08-06|2021-08-05|2021-08-04", [3, 2, 1]), ("5 Aug 21|6 Aug 21|4 Aug 21", [3, 1, 2])],
)
def test_rows_are_sorted(read, cells, expected):
    assert read(table(cells)).tolist() == expected


def test_day_first_is_asked_for_only_when_both_readings_fit(read):
    text = table("1/3/21|2/3/21|3/3/21")
    with pytest.raises(InputError, match=r"row 2\) may be 2021-01-03 or 2021-03-01.*dayfirst"):
        read(text)
    assert dates(read(text, dayfirst=True)) == "2021-03-01|2021-03-02|2021-03-03"
    assert dates(read(text, dayfirst=False)) == "2021-01-03|2021-02-03|2021-03-03"


def test_rows_that_are_not_picked_decide_the_order_too(read):
    text = "date,area,n\n1/3/21,a,1\n2/3/21,a,2\n20/3/21,b,3\n"
    assert dates(read(text, where={"area": "a"})) == "2021-03-01|2021-03-02"


JUNE = [f"{day:02}" for day in range(1, 13)]


def test_two_spellings_make_one_run(read):
    series = read(table("|".join(["5/31/21", *(f"06-{day}-2021" for day in JUNE), "6/13/21"])))
    assert series.index[0] == pd.Timestamp("2021-05-31")
    assert series.tolist() == list(range(1, 15))
    assert dates(read(table("5/31/21|06-01-2021|6/13/21"))) == "2021-05-31|2021-06-01|2021-06-13"


@pytest.mark.parametrize("rewritten", ["{}-06-2021", "2021-{}-06"])
@pytest.mark.parametrize("dayfirst", [None, False])
def test_dates_that_a_spreadsheet_turned_round_are_turned_back(read, rewritten, dayfirst):
    cells = "|".join(["5/31/21", *map(rewritten.format, JUNE), "6/13/21"])
    with pytest.warns(DataWarning, match="exchanged.*2021-05-31 to 2021-06-13"):
        assert read(table(cells), dayfirst=dayfirst).tolist() == list(range(1, 15))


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
        read(table(cells), date="date", dayfirst=dayfirst)


def test_a_mistyped_year_within_the_limit_is_pointed_out(read):
    with pytest.warns(DataWarning, match=r"between '2012-08-06' \(row 4\) and"):
        read(table("2021-08-04|2021-08-05|2012-08-06|2021-08-07"))


@pytest.mark.parametrize("cell", ["", "unknown", "Total"])
@pytest.mark.parametrize("row", [2, 3, 5])
def test_a_count_without_a_date_is_left_out_by_name(read, cell, row):
    lines = table("2021-08-04|2021-08-05|2021-08-06").splitlines()
    lines.insert(row - 1, f"{cell}\t77")
    with pytest.warns(DataWarning, match=rf"no date: row {row} \(.*count 77\)"):
        assert read("\n".join(lines)).tolist() == [1, 2, 3]


def test_a_season_or_an_export_date_is_not_the_date(read):
    weeks = "|".join(f"2020-21\t2021\t{week}" for week in (1, 2))
    assert dates(read(table(weeks, "season\tyear\tweek"))) == "2021-01-10|2021-01-17"
    days = "2021-09-01\t2021-08-04|2021-09-01\t2021-08-05"
    assert dates(read(table(days, "exported\tonset"))) == "2021-08-04|2021-08-05"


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
