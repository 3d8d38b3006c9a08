"""Week numbers: their calendar, their season, and weeks that look like months."""

import pandas as pd
import pytest

from epimodels._utils.errors import DataWarning, InputError
from tests.reading.tables import (
    csv,
    dated_table,
    dates,
)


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
    series = read(dated_table(cells, header), weeks="iso")
    assert dates(series) == "2020-12-27|2021-01-03|2021-01-10"
    assert series.index.freqstr == "W-SUN"


def test_mmwr_weeks_end_on_saturday(read):
    assert (
        dates(read(dated_table("2021\t1|2021\t2", "MMWR year\tMMWR week")))
        == "2021-01-09|2021-01-16"
    )
    with pytest.warns(DataWarning, match="MMWR"):  # 2014 has no ISO week 53.
        assert dates(read(dated_table("201453|201501", "week"))) == "2015-01-03|2015-01-10"


ILINET = "REGION TYPE,YEAR,WEEK,ILITOTAL\nNational,2026,1,900\nNational,2026,2,800\n"


def test_a_calendar_that_is_assumed_is_stated_and_can_be_changed(read):
    with pytest.warns(DataWarning, match='read as ISO weeks.*weeks="mmwr"'):
        assert dates(read(ILINET, value="ILITOTAL")) == "2026-01-04|2026-01-11"
    assert dates(read(ILINET, value="ILITOTAL", weeks="mmwr")) == "2026-01-10|2026-01-17"
    with pytest.raises(InputError, match="weeks= must be 'iso' or 'mmwr'"):
        read(ILINET, value="ILITOTAL", weeks="us")


@pytest.mark.parametrize(
    "form",
    ["2024-S{:02}", "2024S{}", "2024-KW{:02}", "KW {:02}/2024", "2024_W{}", "Semana {} 2024"],
)
def test_weeks_in_other_languages(read, form):
    series = read(dated_table("|".join(map(form.format, (1, 2, 3))), "semaine"))
    assert dates(series) == "2024-01-07|2024-01-14|2024-01-21"


def test_half_years_are_not_weeks(read):
    with pytest.raises(InputError, match="half-years"):
        read(dated_table("2021-S1|2021-S2|2022-S1|2022-S2|2023-S1"))


@pytest.mark.parametrize("season", ["2023/24", "2023-24", "2023-2024", "23/24", "Season 2023/2024"])
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0], [3, 4, 5, 0, 1, 2]])
def test_january_follows_december_in_a_season(read, season, order):
    rows = [(season, *row) for row in [(50, 10), (51, 20), (52, 40), (1, 80), (2, 60), (3, 30)]]
    series = read(csv("season,week,cases", [rows[i] for i in order]), weeks="iso")
    assert series.tolist() == [10, 20, 40, 80, 60, 30]
    assert series.index[3] == pd.Timestamp("2024-01-07")


@pytest.mark.parametrize("start", [27, 36, 40])
def test_whole_seasons_start_where_their_rows_do(read, start):
    weeks = [*range(start, 53), *range(1, start)]
    rows = [(season, week, week) for season in ("2022/23", "2023/24") for week in weeks]
    text = csv("season,week,cases", rows)
    assert read(text, weeks="iso", cumulative=False).tolist() == weeks * 2
    assert read(text, weeks="iso", cumulative=False, where={"season": "2023/24"}).tolist() == weeks
    with pytest.raises(InputError, match="in which week a season starts"):
        read(csv("season,week,cases", sorted(rows)), weeks="iso")


@pytest.mark.parametrize(("week", "year"), [(3, 2024), (45, 2023)])
def test_part_of_a_season(read, week, year):
    text = f"season,week,cases\n2023/24,{week},7\n2023/24,{week + 1},9\n"
    assert read(text, weeks="iso").index[0].year == year


@pytest.mark.filterwarnings("ignore:.*has nothing between")
def test_weeks_that_run_into_a_new_year_need_their_years(read):
    rows = [(51, 7), (52, 9), (1, 8), (2, 6)]
    with pytest.raises(InputError, match="run into a new year"):
        read(csv("week,cases", rows))
    with pytest.warns(DataWarning, match="weeks of 2023 run from 51 into January"):
        read(csv("year,week,cases", [(2023, *row) for row in rows]), weeks="iso")


def test_a_season_that_is_named_by_one_year(read):
    text = csv("season,week,cases", [(2023, 51, 7), (2023, 52, 9), (2023, 1, 8)])
    with pytest.warns(DataWarning, match="year in which each season starts"):
        assert dates(read(text, weeks="iso")) == "2023-12-24|2023-12-31|2024-01-07"


def test_an_area_that_starts_late_is_no_sign_of_a_new_year(read):
    rows = [(area, week, 9) for area, first in (("A", 45), ("B", 1)) for week in range(first, 53)]
    assert len(read(csv("area,week,cases", rows), area="area")) == 52
    weeks = {"A": [*range(45, 53), 1, 2], "B": [*range(40, 53), 1, 2]}
    rows = [("2023/24", area, week, 9) for area in weeks for week in weeks[area]]
    assert len(read(csv("season,area,week,cases", rows), area="area", weeks="iso")) == 15


def test_weeks_that_could_be_months(read):
    cells = "|".join(str(202300 + week) for week in range(1, 11))
    with pytest.warns(DataWarning, match="'SE' was read as MMWR weeks"):
        assert read(dated_table(cells, "SE")).index.freqstr == "W-SAT"
    with pytest.warns(DataWarning, match="read as months.*weeks="):
        assert read(dated_table(cells, "period")).index.freqstr == "MS"
    series = read(dated_table(cells, "period"), weeks="iso")
    assert (len(series), series.index.freqstr) == (10, "W-SUN")


@pytest.mark.parametrize(("header", "cells"), [("week", "1|2|3"), ("t", "Week 1|Week 2|Week 3")])
def test_weeks_without_a_year_stay_numbers_and_say_so(read, header, cells):
    series = read(dated_table(cells, header))
    assert (series.index.tolist(), series.attrs) == ([1, 2, 3], {"step": "week"})


@pytest.mark.parametrize(
    "header", ["week_start", "WeekBeginning", "Week commencing", "week_of", "data_iniSE", "w/c"]
)
def test_dates_that_start_their_weeks_stay_as_they_are(read, header):
    series = read(dated_table("2024-01-01|2024-01-08", header))
    assert (dates(series), series.attrs) == ("2024-01-01|2024-01-08", {"date_marks": "start"})


def test_of_a_start_and_an_end_the_end_is_read(read):
    cells = "2024-01-01\t2024-01-07|2024-01-08\t2024-01-14"
    series = read(dated_table(cells, "week_start\tweek_end"))
    assert (dates(series), series.attrs) == ("2024-01-07|2024-01-14", {})
