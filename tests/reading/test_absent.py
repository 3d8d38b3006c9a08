"""Rows that are left out because their count is zero."""

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from epimodels._utils.errors import DataWarning, InputError
from tests.reading.tables import (
    LONG,
)


def test_an_absent_part_is_not_taken_for_zero_in_silence(read):
    both = {"state": ["Ohio", "Utah"]}
    with pytest.warns(DataWarning, match="1 of the sums over 'state' lack a row"):
        assert_array_equal(read(LONG.replace("2021-08-13,Ohio,2", ""), where=both), [11, nan, nan])
    with pytest.warns(DataWarning, match="begin later"):
        assert_array_equal(read(LONG.replace("2021-08-12,Ohio,1", ""), where=both), [10, 22, nan])


STRATA = """date,region,age,cases
2024-03-01,North,young,4
2024-03-01,North,old,1
2024-03-02,North,young,6
2024-03-03,North,young,7
2024-03-03,North,old,2
"""
R_TABLE = '"","Var1","Freq"\n"1","2024-03-01",1\n"2","2024-03-04",2\n"3","2024-03-05",1\n'


@pytest.mark.filterwarnings("ignore:Summed over")
def test_a_stratum_without_a_row(read):
    with pytest.warns(DataWarning, match='absent="zero"'):
        assert_array_equal(read(STRATA, where={"region": "North"}), [5, nan, 9])
    assert read(STRATA, where={"region": "North"}, absent="zero").tolist() == [5, 6, 9]
    totals = read(STRATA, where={"region": "North"}, absent="zero", cumulative=True)
    assert_array_equal(totals, [nan, 2, 2])


def test_small_counts_with_gaps_and_no_zero(read):
    with pytest.warns(DataWarning, match='none is zero.*absent="zero"'):
        assert_array_equal(read(R_TABLE), [1, nan, nan, 2, 1])
    assert read(R_TABLE, absent="zero").tolist() == [1, 0, 0, 2, 1]
    assert read(R_TABLE.replace(",2\n", ",0\n")).count() == 3


def test_a_blank_stays_missing(read):
    assert_array_equal(read(R_TABLE.replace(",2\n", ",\n"), absent="zero"), [1, 0, 0, nan, 1])


def test_zeros_run_as_long_as_the_file_but_not_past_a_picked_period(read):
    text = "date,year,town,n\n2023-12-30,2023,A,2\n2023-12-31,2023,B,1\n2024-01-02,2024,B,3\n"
    assert read(text, value="n", where={"town": "A"}, absent="zero").tolist() == [2, 0, 0, 0]
    picked = {"town": "A", "year": 2023}
    assert read(text, value="n", where=picked, absent="zero").tolist() == [2, 0]


def test_an_unknown_choice(read):
    with pytest.raises(InputError, match="absent= must be 'missing' or 'zero'"):
        read(R_TABLE, absent=0)
