"""Rows that share a date."""

import pytest

from epimodels._utils.errors import InputError
from tests.reading.tables import (
    BY_AGE,
    BY_AREA,
    BY_DATE,
    LONG,
)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (LONG, {}, "2021-08-12 occurs more than once, in rows 2 and 3, told apart by 'state'"),
        (BY_DATE, {}, "told apart by 'state'.*area='state'"),
        (BY_AGE, {"area": "state"}, "for 'Ohio', in rows 2 and 3, told apart by 'age'"),
        (LONG.replace("Ohio", "39").replace("Utah", "49"), {"value": "cases"}, "by 'state'"),
        (LONG + "2021-08-13,Ohio,5\n", {"area": "state"}, "rows 4 and 8, and no column"),
        (LONG + "2021-08-13,Ohio,2\n", {"where": {"state": "Ohio"}}, "rows 4 and 8, and no col"),
        (LONG, {"where": {"state": "Ohoi"}}, "holds 'Ohio', 'Utah'; did you mean 'Ohio'"),
        (LONG, {"where": "Ohio"}, "where= takes"),
        (LONG, {"area": "region"}, "area= names 'region', but the columns are"),
        (LONG, {"area": "cases", "value": "cases"}, "different columns"),
        (BY_AREA, {}, "'Utah', 'Ohio' could each be the counts.*area="),
    ],
)
def test_refusals_name_what_settles_them(read, text, arguments, message):
    with pytest.raises(InputError, match=message):
        read(text, **arguments)


def test_a_revised_row_is_not_summed_because_another_measurement_differs(read):
    rows = [f"2021-08-{day:02},Ohio,{day % 3},{day * 7}\n" for day in range(1, 20)]
    text = "date,state,cases,tests\n" + "".join(rows) + "2021-08-05,Ohio,3,36\n"
    with pytest.raises(InputError, match="no column tells them apart"):
        read(text, value="cases", where={"state": "Ohio"})


VINTAGES = """as_of,date,location,observation
2024-03-06,2024-02-24,06,100
2024-03-06,2024-03-02,06,80
2024-03-13,2024-02-24,06,104
2024-03-13,2024-03-02,06,110
2024-03-13,2024-03-09,06,70
"""
TRIANGLE = "date,report_date,confirm\n2024-03-01,2024-03-01,10\n2024-03-01,2024-03-02,15\n"


@pytest.mark.parametrize(
    ("text", "arguments", "column"),
    [
        (VINTAGES, {}, "as_of"),
        (VINTAGES, {"where": {"location": "06"}}, "as_of"),
        (VINTAGES, {"area": "location"}, "as_of"),
        (
            VINTAGES.replace("2024-03-06", "20240306").replace("2024-03-13", "20240313"),
            {"where": {"location": "06"}, "value": "observation"},
            "as_of",
        ),
        (TRIANGLE, {}, "report_date"),
        (
            "date,area,delay,n\n2024-03-01,a,0,9\n2024-03-01,a,1,4\n",
            {"where": {"area": "a"}},
            "delay",
        ),
        (
            "date,updated,a,n\n2024-03-01,2024-03-02,1,9\n2024-03-01,2024-03-03,2,12\n",
            {"value": "n"},
            "updated",
        ),
    ],
)
def test_a_second_column_of_dates_is_never_summed_over(read, text, arguments, column):
    with pytest.raises(InputError, match=rf"told apart by '{column}'.*em\.read_triangle"):
        read(text, date="date", **arguments)


def test_one_snapshot_can_be_picked(read):
    assert read(VINTAGES, date="date", where={"as_of": "2024-03-13"}).tolist() == [104, 110, 70]
