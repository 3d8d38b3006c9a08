"""The ways in which a number or a missing value is written."""

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from epimodels._utils.errors import DataWarning, InputError
from tests.reading.tables import (
    number_table,
)


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (",", ["1,234", "12"], [1234, 12]),
        (",", ["1 234", "1\xa0234", "1\u202f234", "1'234", "12.0"], [1234] * 4 + [12]),
        (",", ["1,234,567", "12,34,567", "1,234.5"], [1234567, 1234567, 1234.5]),
        (",", ["1.2e3", "+4", "１２", "-2", "−3"], [1200, 4, 12, -2, -3]),
        (",", ["0.001", "1.234", "1.6e-07"], [0.001, 1.234, 1.6e-7]),
        (";", ["1.234", "12"], [1234, 12]),
        (";", ["1,234", "12"], [1234, 12]),
        (";", ["1 234", "1.234", "1,234", "12.0"], [1234, 1234, 1234, 12]),
        (";", ["1.234", "12,0"], [1234, 12]),
        (";", ["1.234,5", "1,234"], [1234.5, 1.234]),
        (";", ["1.234", "0.25"], [1.234, 0.25]),
        ("\t", ["1.234.567", "1.234"], [1234567, 1234]),
    ],
)
def test_numbers(read, separator, cells, expected):
    assert read(number_table(cells, separator)).tolist() == expected


def test_unquoted_decimal_commas_are_not_separators(read):
    assert read("date;rate, %\n2021-08-04;1,5\n2021-08-05;2,25\n").tolist() == [1.5, 2.25]


@pytest.mark.parametrize(("separator", "first"), [("\t", "987"), (",", "987.0")])
def test_a_point_that_could_group_thousands_is_pointed_out(read, separator, first):
    with pytest.warns(DataWarning, match=r"decimal point, as in '1.234' \(row 3\)"):
        assert read(number_table([first, "1.234"], separator)).tolist() == [987, 1.234]


def test_two_decimal_marks_are_refused(read):
    with pytest.raises(InputError, match=r"point in '1.5' \(row 2\).*comma in '2,5' \(row 3\)"):
        read(number_table(["1.5", "2,5"]))


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "NaN", "-", "–", ".", "NULL"])
def test_missing_is_never_zero(read, cell):
    assert_array_equal(read(number_table([cell, 0, 5, cell])), [nan, 0, 5, nan])


@pytest.mark.parametrize(
    "note", ["no longer reported", "<5", "#REF!", "inf", "1e999", "12²", "1_0"]
)
@pytest.mark.parametrize("position", [0, 1, 4])
def test_a_note_is_missing_and_listed(read, note, position):
    cells = [3, 1, 4, 1]
    with pytest.warns(DataWarning, match=rf"missing: '{note}' \(row {position + 2}\)"):
        series = read(number_table([*cells[:position], note, *cells[position:]]))
    assert_array_equal(series, [*cells[:position], nan, *cells[position:]])


def test_a_note_may_fill_the_end_of_a_column(read):
    with pytest.warns(DataWarning, match="'no longer reported'"):
        assert read(number_table([3, 1, 4] + ["no longer reported"] * 9)).sum() == 8


@pytest.mark.parametrize(("cell", "message"), [("few", "holds no numbers"), ("NA", "no counts")])
def test_a_column_without_numbers_is_refused(read, cell, message):
    with pytest.raises(InputError, match=message):
        read(number_table([cell] * 3), value="cases")


def test_an_empty_column_of_counts_is_named(read):
    with pytest.raises(InputError, match="nothing under 'cases'"):
        read("date,cases\n2021-08-04,\n2021-08-05,\n")
