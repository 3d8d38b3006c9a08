"""A factory's arguments, as they could have been given on an earlier date."""

import numpy as np
import pandas as pd

from epimodels._observations import until

DAYS = pd.date_range("2024-01-01", periods=10)
CASES = pd.Series(range(10), DAYS)


def test_everything_dated_is_cut_and_nothing_else():
    pmf = pd.Series([0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.1])
    given = {
        "cases": CASES,
        "generation_time": pmf,
        "imported": np.arange(10),
        "streams": {"deaths": (CASES[2:], [0.5, 0.5])},
        "changepoints": ["2024-01-03", "2024-01-08"],
        "states": ("endemic", "outbreak"),
    }
    cut = until(given, DAYS[3])
    assert cut["cases"].tolist() == cut["imported"].tolist() == [0, 1, 2, 3]
    assert cut["streams"]["deaths"][0].tolist() == [2, 3]
    assert cut["streams"]["deaths"][1] == [0.5, 0.5]
    assert cut["changepoints"] == ["2024-01-03"]
    assert cut["generation_time"].equals(pmf)
    assert cut["states"] == given["states"]


def test_an_undated_series_is_cut_by_its_steps():
    cut = until({"cases": list(range(10)), "generation_time": [0, 0.2, 0.2, 0.3, 0.3]}, 2)
    assert cut == {"cases": [0, 1, 2], "generation_time": [0, 0.2, 0.2, 0.3, 0.3]}


def test_a_long_table_is_cut_by_its_column():
    table = pd.DataFrame({"week": [1, 2, 3] * 2, "area": list("aaabbb")})
    links = pd.DataFrame({"area": list("ababab"), "neighbour": list("bababa")})
    cut = until({"data": table, "time": "week", "neighbours": links}, 2)
    assert cut["data"]["week"].tolist() == [1, 2, 1, 2]
    assert cut["neighbours"].equals(links)
