"""A row that is the total of others is never added to them."""

import numpy as np
import pytest

from epimodels._utils.errors import DataWarning
from tests.reading.tables import (
    csv,
)

pytestmark = pytest.mark.filterwarnings("ignore:Summed over")

A, B, C, D = np.random.default_rng(0).poisson([[60], [40], [25], [9]], (4, 6))
ALL = A + B + C + D


@pytest.fixture
def summed(read):
    def summed(groups, header="group"):
        rows = [
            (f"2024-03-0{day + 1}", "North", label, count)
            for label, counts in groups.items()
            for day, count in enumerate(counts)
        ]
        text = csv(f"date,region,{header},cases", rows)
        return read(text, where={"region": "North"}).tolist()

    return summed


@pytest.mark.parametrize("label", ["00+", "everyone", "Total"])
def test_an_all_ages_row(summed, label):
    with pytest.warns(DataWarning, match="read alone"):
        assert summed({label: [10, 20], "00-59": [6, 12], "60+": [4, 8]}) == [10, 20]


@pytest.mark.parametrize(
    "groups",
    [
        {"a": A, "b": B, "c": C, "d": D, "cd": C + D},
        {"a": A, "b": B, "c": C, "d": D, "ab": A + B},
        {"a": A, "b": B, "c": C, "d": D, "cd": C + D, "x": ALL},
        {"a": A, "b": B, "c": C, "d": D, "x": A + B + C},
        {"young": A + B, "old": C + D, "men": A + C, "women": B + D, "x": ALL},
        {"a": ALL, "b": 0 * A, "x": ALL},
        {"a": A + B, "b": ["", *(C + D)[1:]], "x": ALL},
        {"a": A, "b": B, "All ages": ALL},
    ],
)
def test_subtotals_and_several_ways_to_split_a_total(summed, groups):
    with pytest.warns(DataWarning, match="read alone|sum of other rows"):
        assert summed(groups) == ALL.tolist()


@pytest.mark.parametrize("whole", ["Total", "T"])
def test_totals_in_two_columns(summed, whole):
    cells = {"y,m": A, "y,f": B, "o,m": C, "o,f": D, "y,*": A + B, "o,*": C + D}
    cells |= {"*,m": A + C, "*,f": B + D, "*,*": ALL}
    with pytest.warns(DataWarning, match="read alone"):
        counts = summed({k.replace("*", whole): v for k, v in cells.items()}, "age,sex")
    assert counts == ALL.tolist()


@pytest.mark.parametrize(
    "groups",
    [
        {"a": A, "b": B, "c": C, "d": D},
        {"a": [5, 5], "b": [5, 5], "c": [5, 5]},
        {"a": [1, 0, 0], "b": [0, 1, 0], "c": [1, 1, 0], "d": [0, 0, 1]},
        {f"g{n}": [n, 21 - n] for n in range(1, 21)},
    ],
)
def test_parts_that_match_by_chance_are_all_added(summed, groups):
    assert summed(groups) == np.sum(list(groups.values()), axis=0).tolist()


def test_a_row_close_to_the_total_is_pointed_out(summed):
    with pytest.warns(DataWarning, match="'x' in 'group' is close to the sum of the other rows"):
        summed({"a": A + B, "b": C + D, "x": ALL + 2})
