"""The names of areas."""

import pytest

from epimodels._utils.errors import DataWarning
from tests.reading.tables import (
    LONG,
)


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
