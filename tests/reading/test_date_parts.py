"""Dates that are spread over several columns."""

import pandas as pd
import pytest

from tests.reading.tables import (
    csv,
    dated_table,
    dates,
)


@pytest.mark.parametrize("date", ["week", "year,week", ["year", "week"], ["week", "year"]])
def test_naming_year_and_week(read, date):
    assert (
        dates(read(dated_table("2021\t1|2021\t2", "year\tweek"), date=date, weeks="iso"))
        == "2021-01-10|2021-01-17"
    )


def test_a_season_or_an_export_date_is_not_the_date(read):
    weeks = "|".join(f"2020-21\t2021\t{week}" for week in (1, 2))
    assert (
        dates(read(dated_table(weeks, "season\tyear\tweek"), weeks="iso"))
        == "2021-01-10|2021-01-17"
    )
    days = "2021-09-01\t2021-08-04|2021-09-01\t2021-08-05"
    assert dates(read(dated_table(days, "exported\tonset"))) == "2021-08-04|2021-08-05"


@pytest.mark.parametrize(
    "header", ["year,month,date", "Year,Month,Day of month", "ano,mes,dia", "yyyy,mm,dd"]
)
def test_year_month_and_day_are_not_summed_by_month(read, header):
    days = pd.date_range("2024-01-01", "2024-03-31")
    rows = [(day.year, day.month, day.day, "North", 10 + day.day % 3) for day in days]
    series = read(csv(f"{header},area,cases", rows), where={"area": "North"}, value="cases")
    assert series.index.tolist() == days.tolist()
    assert series.tolist() == [row[-1] for row in rows]


@pytest.mark.parametrize("header", ["Meldejahr,Meldewoche", "ano_epi,SE", "MMWRyear,MMWRweek"])
def test_other_names_for_year_and_week(read, header):
    series = read(f"{header},n\n2021,1,7\n2021,2,9\n", weeks="iso")
    assert dates(series) == "2021-01-10|2021-01-17"
