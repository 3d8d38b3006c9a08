"""Whole tables."""

import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from epimodels._reading import read_table


def test_a_whole_table_keeps_its_rows_and_its_codes(write):
    text = "Title\nWeek;Code;Cases;Rain\n13.8.2021;01;1.234;0,5\n6.8.2021;NA;-;12\n\nSource: us\n"
    expected = pd.DataFrame(
        {
            "week": pd.to_datetime(["2021-08-13", "2021-08-06"]).as_unit("us"),
            "code": ["01", "NA"],
            "Cases": [1234, nan],
            "Rain": [0.5, 12],
        }
    )
    pd.testing.assert_frame_equal(read_table(write(text), date="week", area="code"), expected)


@pytest.mark.parametrize("pairs", [[["a", "b"], ["b", "a"]], [["01", "02"], ["02", "01"]]])
@pytest.mark.parametrize("frame", ["{}", "Borders\n\n{}\nSource: an atlas\n"])
def test_a_table_of_names_alone(write, pairs, frame):
    text = "area,neighbour\n" + "".join(f"{a},{b}\n" for a, b in pairs)
    table = read_table(write(frame.format(text)), area=["area", "neighbour"])
    assert table.values.tolist() == pairs


def test_a_last_row_without_a_value_is_not_a_footnote(write):
    text = "area,population\nOhio,11\nUtah,3\nIowa,3\nAlto da Boa Vista do Sul,\n"
    assert_array_equal(read_table(write(text), area="area")["population"], [11, 3, 3, nan])
