"""Reporting triangles, from increments, snapshots and line lists."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import epimodels as em
from epimodels._utils.errors import DataWarning, InputError
from tests.reading.tables import (
    csv,
)

DAYS = pd.date_range("2024-03-11", periods=4, name="time", unit="us")
NEW = [[3, 2, 1], [0, 4, 0], [2, 1, nan], [1, nan, nan]]
CELLS = [
    (day.date(), (day + pd.Timedelta(days=delay)).date(), delay, int(count))
    for day, counts in zip(DAYS, NEW, strict=True)
    for delay, count in enumerate(counts)
    if count >= 0
]
SO_FAR = {day.date(): np.nancumsum(counts) for day, counts in zip(DAYS, NEW, strict=True)}
INCREMENTS = csv("reference_date,report_date,delay,count", CELLS)
SNAPSHOTS = csv("as_of,date,value", [(r, d, SO_FAR[d][k]) for d, r, k, _ in CELLS])
CASES = [(d, r) for d, r, _, count in CELLS for _ in range(count)]
FORMS = [
    (INCREMENTS, {}),
    (INCREMENTS, {"date": "reference_date", "reported": "report_date", "value": "count"}),
    (INCREMENTS, {"date": "reference_date", "reported": "delay"}),
    (csv("b,a,n", [(r, d, n) for d, r, _, n in CELLS[::-1] if n]), {}),
    (csv("date,delay,n", [(d, k, n) for d, _, k, n in CELLS]), {}),
    (
        "date,value_0d,value_1d,value_2d\n2024-03-11,3,2,1\n2024-03-12,0,4,0\n2024-03-13,2,1,\n2024-03-14,1,,\n",
        {},
    ),
    (SNAPSHOTS, {"cumulative": True}),
    (
        "date,2024-03-11,2024-03-12,2024-03-13,2024-03-14\n2024-03-11,3,5,6,\n"
        "2024-03-12,,0,4,4\n2024-03-13,,,2,3\n2024-03-14,,,,1\n",
        {"cumulative": True},
    ),
    (csv("onset,reported", CASES), {}),
    (csv("id,onset,reported,age", [(i, *row, 20 + i) for i, row in enumerate(CASES)]), {}),
    (csv("onset,reported", [(f"{d:%d/%m/%y}", f"{r:%d/%m/%y}") for d, r in CASES]), {}),
]


@pytest.fixture
def triangle(write):
    return lambda content, **arguments: em.read_triangle(write(content), **arguments)


@pytest.mark.parametrize(("text", "arguments"), FORMS, ids=range(len(FORMS)))
def test_every_form_gives_one_triangle(triangle, text, arguments):
    expected = pd.DataFrame(NEW, DAYS, pd.RangeIndex(3, name="delay"), dtype=float)
    found = triangle(text, **arguments)
    pd.testing.assert_frame_equal(found, expected)
    assert found.attrs["as_of"] == "2024-03-14"
    earlier = triangle(text, as_of="2024-03-12", **arguments)
    assert_array_equal(earlier, [[3, 2], [0, nan]])


def test_a_downward_revision_is_negative(triangle):
    revised = SNAPSHOTS.replace("2024-03-11,6", "2024-03-11,1")
    assert triangle(revised, cumulative=True).iloc[0].tolist() == [3, 2, -4]
    assert triangle(INCREMENTS.replace(",2,1", ",2,-4")).iloc[0].tolist() == [3, 2, -4]


def test_weekly_snapshots_have_delays_in_days(triangle):
    rows = [("03-06", "02-24", 100), ("03-06", "03-02", 80), ("03-13", "02-24", 104)]
    rows += [("03-13", "03-02", 110), ("03-13", "03-09", 70)]
    text = csv(
        "as_of,date,location,observation", [(f"2024-{r}", f"2024-{d}", "06", n) for r, d, n in rows]
    )
    found = triangle(text, cumulative=True)
    assert_array_equal(found[[4, 11, 18]], [[0, 100, 4], [80, 30, nan], [70, nan, nan]])
    assert found.sum(axis=1).tolist() == [104, 110, 70]
    assert found.attrs == {"as_of": "2024-03-13", "first_report": "2024-03-06"}


def test_strata_are_differenced_and_then_summed(triangle):
    rows = [("01", "a", 5), ("01", "b", 7), ("02", "a", 6), ("03", "a", 6), ("03", "b", 9)]
    text = csv(
        "date,as_of,state,age,n", [("2024-03-01", f"2024-03-{r}", "X", *row) for r, *row in rows]
    )
    with pytest.raises(InputError, match="told apart by 'age'"):
        triangle(text, cumulative=True)
    with pytest.warns(DataWarning, match="Summed over 'age'"):
        assert triangle(text, cumulative=True, where={"state": "X"}).iloc[0].tolist() == [12, 1, 2]


def test_a_line_list_runs_to_the_day_of_its_last_report(triangle):
    found = triangle("onset,reported\n2024-03-01,2024-03-03\n")
    assert_array_equal(found, [[0, 0, 1], [0, 0, nan], [0, nan, nan]])


def test_snapshots_read_as_increments_are_questioned(triangle):
    with pytest.warns(DataWarning, match="cumulative=True"):
        triangle(SNAPSHOTS)


def test_a_case_without_a_report_date_is_left_out_by_name(triangle):
    with pytest.warns(DataWarning, match=r"no report date \(1 of 15 cases\): row 16"):
        assert triangle(csv("onset,reported", [*CASES, ("2024-03-12", "")])).sum().sum() == 14


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (
            INCREMENTS + "2024-03-14,2024-03-12,0,5\n",
            {},
            r"before its event in row 11 \(reported 2024-03-12, for 2024-03-14\)",
        ),
        (INCREMENTS, {"date": "report_date", "reported": "reference_date"}, "reported= should"),
        (INCREMENTS + "2024-03-14,2024-03-14,0,5\n", {}, "rows 10 and 11"),
        (INCREMENTS + "2024-03-14,2204-03-14,0,5\n", {}, r"'2204-03-14' \(row 11\)"),
        (INCREMENTS, {"as_of": "2024-01-01"}, "Nothing was reported by"),
        (INCREMENTS, {"as_of": "03/04/2024"}, "as_of= takes a date"),
        (INCREMENTS, {"date": "report_date", "reported": "report_date"}, "different columns"),
        ("date,cases\n2024-03-01,5\n", {}, "date= and reported="),
        (csv("onset,reported", CASES), {"cumulative": True}, "name it with value="),
    ],
    ids=range(9),
)
def test_refusals_name_the_row_or_the_argument(triangle, text, arguments, message):
    with pytest.raises(InputError, match=message):
        triangle(text, **arguments)


def test_germany_as_it_stood_on_a_day(data_dir):
    path = data_dir / "nowcast" / "germany_triangle.csv.gz"
    rows = pd.read_csv(path).query("report_date <= '2021-11-22'")
    expected = rows.pivot(index="reference_date", columns="delay", values="count")
    assert_array_equal(em.read_triangle(path, as_of="2021-11-22"), expected)
