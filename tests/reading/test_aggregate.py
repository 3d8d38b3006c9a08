"""Every sum says what it was over."""

import pytest

from epimodels._utils.errors import DataWarning
from tests.reading.tables import (
    BY_AGE,
    csv,
)


def test_a_sum_names_its_column_and_values(read):
    rows = [("2024-03-01", "North", "cases", 10), ("2024-03-01", "North", "tests", 500)]
    with pytest.warns(DataWarning, match="Summed over 'indicator': 'cases', 'tests'.*where="):
        assert (
            read(csv("date,region,indicator,value", rows), where={"region": "North"}).iloc[0] == 510
        )


def test_where_sums_over_other_columns(read):
    with pytest.warns(DataWarning, match="Summed over 'age': 'young', 'old'"):
        assert read(BY_AGE, where={"state": "Utah"}).tolist() == [30]
    assert read(BY_AGE, where={"state": "Utah", "age": ["young", "old"]}).tolist() == [30]
    assert read(BY_AGE, area="state", where={"age": "old"}).values.tolist() == [[2, 20]]


def test_provinces_are_summed_under_their_country(read):
    text = "province,country,8/12/21,8/13/21\n,Chad,1,2\nYukon,Canada,3,4\nQuebec,Canada,5,6\n"
    with pytest.warns(DataWarning, match="Summed over 'province'"):
        assert read(text, area="country").to_dict("list") == {"Canada": [8, 10], "Chad": [1, 2]}
    assert read(text, where={"province": ""}).tolist() == [1, 2]
