"""Running totals."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from epimodels._utils.errors import DataWarning
from tests.reading.tables import (
    number_table,
)


def test_running_totals_are_differenced_and_corrections_kept(read):
    assert_array_equal(read(number_table([100, 120, 118, 140]), cumulative=True), [nan, 20, -2, 22])


def test_a_long_series_that_never_falls_gets_a_warning(read):
    totals = np.cumsum([0, 1, 2, 3] * 7)
    with pytest.warns(DataWarning, match="never falls.*cumulative=True") as caught:
        assert_array_equal(read(number_table(totals)), totals)
    assert "_reading" not in caught[0].filename
    assert_array_equal(read(number_table(totals), cumulative=False), totals)
    assert_array_equal(read(number_table([0] * 28)), [0] * 28)


def test_new_counts_passed_as_running_totals_get_a_warning(read):
    with pytest.warns(DataWarning, match="really cumulative"):
        read(number_table([5, 1] * 10), cumulative=True)


def test_the_rise_over_a_gap_is_on_the_day_that_reports_it(read):
    series = read(number_table([1, 3, "", 9, 10]), cumulative=True)
    assert_array_equal(series, [nan, 2, nan, 6, 1])
    assert series.attrs == {"totals": True, "since": "2021-08-01"}
    assert read(number_table([1, 3, 9]), cumulative=True).attrs == {}


def test_each_area_has_its_own_gaps(read):
    frame = read(
        "date,a,b\n2021-08-01,1,10\n2021-08-02,,20\n2021-08-03,5,40\n", area="area", cumulative=True
    )
    assert_array_equal(frame, [[nan, nan], [nan, 10], [4, 20]])
    assert frame["a"].attrs["totals"]
