"""Rows that are picked, and rows that lack a date or an area."""

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from epimodels._utils.errors import DataWarning
from tests.reading.tables import (
    BY_DATE,
    LONG,
    dated_table,
)


@pytest.mark.parametrize("cell", ["", "unknown", "Total"])
@pytest.mark.parametrize("row", [2, 3, 5])
def test_a_count_without_a_date_is_left_out_by_name(read, cell, row):
    lines = dated_table("2021-08-04|2021-08-05|2021-08-06").splitlines()
    lines.insert(row - 1, f"{cell}\t77")
    with pytest.warns(DataWarning, match=rf"no date: row {row} \(.*count 77\)"):
        assert read("\n".join(lines)).tolist() == [11, 12, 13]


@pytest.mark.parametrize("text", [LONG, BY_DATE])
def test_where_picks_rows_and_sums_several(read, text):
    assert read(text, where={"State": "ohio"}).tolist() == [1, 2, 3]
    assert_array_equal(read(text, where={"state": ["Ohio", "Utah"]}), [11, 22, nan])


def test_a_count_without_an_area_is_left_out_by_name(read):
    with pytest.warns(DataWarning, match=r"no area: row 8 \(count 9\)"):
        assert read(LONG + "2021-08-14,,9\n", area="state").shape == (3, 2)
