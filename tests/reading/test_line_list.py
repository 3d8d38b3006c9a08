"""Files with a row for each case."""

import pandas as pd
import pytest

from epimodels._utils.errors import DataWarning, InputError
from tests.reading.tables import (
    csv,
)


def test_the_numbers_of_a_line_list_are_not_counts(read):
    text = "case_id,onset\n1,2021-08-04\n2,2021-08-05\n3,2021-08-06\n"
    with pytest.raises(InputError, match=r"'case_id' seems to number the rows.*value="):
        read(text)
    assert read(text, value="case_id").sum() == 6


ONSETS = ["2024-03-01", "2024-03-03", "2024-03-04", "2024-03-08", "2024-03-09"]
COUNTS = [1, 0, 1, 1, 0, 0, 0, 1, 1]
CELLS = {
    "id": [1, 2, 3, 4, 5],
    "case_id": ["a1", "a2", "a3", "a4", "a5"],
    "no": [1, 2, 3, 4, 5],
    "onset": ONSETS,
    "sex": list("fmfmf"),
    **dict.fromkeys(["age", "Age (years)", "Alter", "days_in_bed"], (34, 71, 8, 55, 62)),
}


def line_list(header):
    return csv(header, zip(*(CELLS[name] for name in header.split(",")), strict=True))


@pytest.mark.parametrize(
    "header",
    [
        "id,onset,sex,age",
        "onset,Age (years)",
        "case_id,onset,Alter",
        "onset,sex,days_in_bed",
        "onset,age,days_in_bed",
        "id,onset",
        "no,onset",
        "onset,sex",
        "onset",
    ],
)
def test_a_line_list_is_counted_and_its_numbers_never_are(read, header):
    with pytest.raises(InputError, match="count_rows=True"):
        read(line_list(header))
    series = read(line_list(header), count_rows=True)
    assert (series.tolist(), series.name) == (COUNTS, "cases")


def test_a_number_beside_an_id_is_questioned(read):
    with pytest.warns(DataWarning, match="'days_in_bed' was read as the counts.*count_rows=True"):
        read(line_list("id,onset,days_in_bed"))


def test_counts_beside_an_id_are_still_counts(read):
    assert read("id,date,ill\n1,2024-03-01,30\n2,2024-03-02,20\n").tolist() == [30, 20]
    assert read("id,date,cases\n1,2024-03-01,30\n2,2024-03-03,20\n3,2024-03-04,9\n").sum() == 59


def test_cases_on_one_day_add_up(read):
    text = "onset,town\n2024-03-01 09:15,A\n2024-03-01 17:40,A\n2024-03-03 08:00,B\n"
    assert read(text, count_rows=True).tolist() == [2, 0, 1]
    assert read(text, count_rows=True, where={"town": "A"}).tolist() == [2, 0, 0]
    assert read(text, count_rows=True, area="town").to_dict("list") == {
        "A": [2, 0, 0],
        "B": [0, 0, 1],
    }


def test_two_cases_a_week_apart_are_not_a_weekly_series(read):
    assert len(read("onset,sex\n2024-03-01,f\n2024-03-08,m\n", count_rows=True)) == 8
    assert read("week,sex\n2024-W01,f\n2024-W02,m\n2024-W02,m\n", count_rows=True).tolist() == [
        1,
        2,
    ]


def test_cases_without_a_date_and_repeated_ids_are_pointed_out(read):
    text = line_list("id,onset,sex")
    with pytest.warns(DataWarning, match=r"no date \(2 of 7 cases\): row 7, row 8 \('unknown'\)"):
        assert read(text + "6,,f\n7,unknown,m\n", count_rows=True).tolist() == COUNTS
    with pytest.warns(DataWarning, match=r"'id' repeats 1 of its values, such as '5' \(row 6\)"):
        assert read(text + "5,2024-03-09,f\n", count_rows=True).sum() == 6


@pytest.mark.parametrize("cells", [("1 Mar 2024", "3 Mar 2024"), (45352, 45354)])
def test_a_lone_column_of_dates(read, cells):
    assert read(csv("onset", zip([cells[0], *cells])), count_rows=True).tolist() == [2, 0, 1]


def test_many_distinct_timestamps(read):
    stamps = pd.date_range("2024-03-01", periods=12_000, freq="min").strftime("%Y-%m-%dT%H:%M:%SZ")
    assert read(csv("onset", zip(stamps)), count_rows=True).tolist() == [1440] * 8 + [480]


def test_rows_are_counted_or_a_column_is_read_but_not_both(read):
    with pytest.raises(InputError, match="leave out value="):
        read(line_list("onset,age"), count_rows=True, value="age")
