"""Long and wide tables, picked and summed rows, and whole tables."""

import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from epimodels._reading import read_table
from epimodels._utils.errors import DataWarning, InputError

LONG = """date,state,cases
2021-08-12,Utah,10
2021-08-12,Ohio,1
2021-08-13,Ohio,2
2021-08-13,Utah,20
2021-08-14,Ohio,3
2021-08-14,Utah,
"""
BY_AREA = "date,Utah,Ohio\n2021-08-12,10,1\n2021-08-13,20,2\n2021-08-14,,3\n"
BY_DATE = "state,lat,8/12/21,8/13/21,8/14/21\nUtah,39.3,10,20,\nOhio,40.4,1,2,3\n"
BY_AGE = """date,state,age,cases
2021-08-12,Ohio,young,1
2021-08-12,Ohio,old,2
2021-08-12,Utah,young,10
2021-08-12,Utah,old,20
"""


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


@pytest.mark.parametrize("text", [LONG, BY_DATE])
def test_where_picks_rows_and_sums_several(read, text):
    assert read(text, where={"State": "ohio"}).tolist() == [1, 2, 3]
    assert_array_equal(read(text, where={"state": ["Ohio", "Utah"]}), [11, 22, nan])


def test_one_area_of_a_table_with_a_column_for_each(read):
    assert read(BY_AREA, value="Ohio").tolist() == [1, 2, 3]
    assert read(BY_AREA, area=["Ohio"])["Ohio"].tolist() == [1, 2, 3]


def test_where_sums_over_other_columns(read):
    assert read(BY_AGE, where={"state": "Utah"}).tolist() == [30]
    assert read(BY_AGE, area="state", where={"age": "old"}).values.tolist() == [[2, 20]]


def test_provinces_are_summed_under_their_country(read):
    text = "province,country,8/12/21,8/13/21\n,Chad,1,2\nYukon,Canada,3,4\nQuebec,Canada,5,6\n"
    assert read(text, area="country").to_dict("list") == {"Canada": [8, 10], "Chad": [1, 2]}
    assert read(text, where={"province": ""}).tolist() == [1, 2]


def test_a_sum_that_includes_a_total_is_pointed_out(read):
    with pytest.warns(DataWarning, match="'age' includes 'Total'"):
        read(BY_AGE + "2021-08-12,Utah,Total,30\n", where={"state": "Utah"})


def test_an_absent_part_is_not_taken_for_zero_in_silence(read):
    both = {"state": ["Ohio", "Utah"]}
    with pytest.warns(DataWarning, match="1 of the sums over 'state' lack a row"):
        assert_array_equal(read(LONG.replace("2021-08-13,Ohio,2", ""), where=both), [11, nan, nan])
    with pytest.warns(DataWarning, match="begin later"):
        assert_array_equal(read(LONG.replace("2021-08-12,Ohio,1", ""), where=both), [10, 22, nan])


def test_area_codes_stay_text(read):
    text = "date,code,n\n2021-08-12,NA,1\n2021-08-12,03401,2\n2021-08-12,3401.0,3\n"
    assert read(text, area="code").iloc[0].to_dict() == {"03401": 2, "3401.0": 3, "NA": 1}
    assert read(text, where={"code": "NA"}).tolist() == [1]
    assert read(text, where={"code": "03401"}).tolist() == [2]
    assert list(read("date,01,02,03\n2021-08-12,1,2,3\n", area="area")) == ["01", "02", "03"]
    assert list(read("day,01,02,03\n1,1,2,3\n2,5,5,5\n", area="area")) == ["01", "02", "03"]


def test_codes_that_differ_by_a_sign_or_a_space_are_different_areas(read):
    text = "date,code,n\n2021-08-12,a,1\n2021-08-12,A,2\n2021-08-12,1 11,3\n2021-08-12,11 1,4\n"
    assert read(text, area="code").shape == (1, 4)
    assert read(text, where={"code": "A"}).tolist() == [2]


@pytest.mark.parametrize("spelling", ["ohio", "Ohio.", "Ｏｈｉｏ"])
def test_another_spelling_of_an_area_is_merged_aloud(read, spelling):
    text = LONG.replace("Ohio", spelling, 1)
    with pytest.warns(DataWarning, match=rf"'{spelling}' \(row 3\) as 'Ohio'"):
        assert read(text, area="state")["Ohio"].tolist() == [1, 2, 3]
    assert read(text, where={"state": "Ohio"}).tolist() == [1, 2, 3]


def test_a_count_without_an_area_is_left_out_by_name(read):
    with pytest.warns(DataWarning, match=r"no area: row 8 \(count 9\)"):
        assert read(LONG + "2021-08-14,,9\n", area="state").shape == (3, 2)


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


@pytest.mark.parametrize("stray", ["Ohioo", "<b>Ohio</b>&nbsp;", "**Ohio**", '"Ohio\nsecond line"'])
def test_a_damaged_name_does_not_become_an_area_in_silence(read, stray):
    rows = [f"2021-08-1{day},{state},{day}\n" for day in range(8) for state in ("Ohio", "Utah")]
    text = "date,state,cases\n" + "".join(rows)
    with pytest.warns(DataWarning, match=r"\(row 2\) may be 'Ohio'"):
        assert read(text.replace("Ohio", stray, 1), area="state").shape == (8, 3)
    assert read(text + "2021-08-17,Ohio Valley,1\n", area="state").shape == (8, 3)


def test_a_total_among_the_areas_is_pointed_out(read):
    with pytest.warns(DataWarning, match="'Total' is read as an area"):
        read("date,Ohio,Utah,Total\n2021-08-12,1,2,3\n2021-08-13,2,2,4\n", area="area")
