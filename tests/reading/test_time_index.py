"""The index that results, and dates that are far from the rest."""

import numpy as np
import pandas as pd
import pytest

from epimodels._utils.errors import DataWarning, InputError
from tests.reading.tables import (
    dated_table,
    dates,
)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("2021-08-04|2021-08-05|2021-08-07", [11, 12, np.nan, 13]),
        ("2021-08-04|2021-08-11|2021-08-25", [11, 12, np.nan, 13]),
        ("2021-01-31|2021-02-28|2021-04-30", [11, 12, np.nan, 13]),
        ("2021-01-15|2021-02-15|2021-04-15", [11, 12, np.nan, 13]),
        ("2021-08-04|2021-08-06|2021-08-09", [11, np.nan, 12, np.nan, np.nan, 13]),
        ("1665-08-15|1665-08-22", [11, 12]),
    ],
)
def test_absent_dates_are_missing_at_the_datas_own_step(read, cells, expected):
    series = read(dated_table(cells))
    assert dates(series) == cells
    np.testing.assert_array_equal(series, expected)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("2021-08-06|2021-08-05|2021-08-04", [13, 12, 11]),
        ("5 Aug 21|6 Aug 21|4 Aug 21", [13, 11, 12]),
    ],
)
def test_rows_are_sorted(read, cells, expected):
    assert read(dated_table(cells)).tolist() == expected


def test_a_mistyped_year_within_the_limit_is_pointed_out(read):
    with pytest.warns(DataWarning, match=r"between '2012-08-06' \(row 4\) and"):
        read(dated_table("2021-08-04|2021-08-05|2012-08-06|2021-08-07"))


@pytest.mark.parametrize("year", [2202, 2032, 2002, 1922])
@pytest.mark.parametrize("step", ["D", "W"])
def test_a_date_decades_from_the_others_is_refused(read, year, step):
    cells = pd.date_range("2022-03-01", periods=20, freq=step).astype(str).tolist()
    cells[10] = f"{year}{cells[10][4:]}"
    with pytest.raises(InputError, match=rf"'{cells[10]}' \(row 12\) is years from the other"):
        read(dated_table("|".join(cells)))


def test_counts_ten_years_apart_are_not_mistyped(read):
    assert read(dated_table("1990-01-01|2000-01-01|2010-01-01|2021-01-01")).count() == 4
