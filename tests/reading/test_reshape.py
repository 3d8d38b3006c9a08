"""Long and wide tables."""

import pandas as pd
import pytest
from numpy import nan

from tests.reading.tables import (
    BY_AREA,
    BY_DATE,
    LONG,
)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        (LONG, "state"),
        (BY_AREA, "area"),
        (BY_AREA, ["ohio", "utah"]),
        ("Cases,\n,West,East\n" + BY_AREA, "state"),
        (BY_DATE, "state"),
        ("Title\n\n" + BY_DATE + "\nSource: somewhere\n", "state"),
        ("state,44420,44421,44422\nUtah,10,20,\nOhio,1,2,3\n", "state"),
    ],
)
def test_every_layout_gives_one_frame(read, text, area):
    expected = pd.DataFrame(
        [[1.0, 10], [2, 20], [3, nan]],
        pd.date_range("2021-08-12", periods=3, name="time", unit="us"),
        pd.Index(["Ohio", "Utah"], name="area"),
    )
    pd.testing.assert_frame_equal(read(text, area=area), expected)


def test_one_area_of_a_table_with_a_column_for_each(read):
    assert read(BY_AREA, value="Ohio").tolist() == [1, 2, 3]
    assert read(BY_AREA, area=["Ohio"])["Ohio"].tolist() == [1, 2, 3]
