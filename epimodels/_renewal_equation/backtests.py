"""What counts that are still filling up mean for a back-test."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from epimodels._data.delay import DelayLike, as_delay
from epimodels._data.series import as_series
from epimodels._renewal_equation.streams import Stream
from epimodels._renewal_equation.triangle.table import as_triangle, day_numbers


def truncation_until(
    truncation: DelayLike | None, cases: Collection[Stream], last: Any
) -> dict[str, Any]:
    """The counts up to `last` have had all the later days to fill up."""
    if truncation is None:
        return {}
    n_later = min(
        len(reports.days) - 1 - reports.ends[reports.labels <= last].max(initial=0)
        for reports in (stream.intervals for stream in cases)
    )
    pmf = as_delay(truncation).pmf
    rest = pmf[n_later + 1 :].tolist()
    return {"truncation": [float(pmf[: n_later + 1].sum()), *rest] if rest else None}


def triangle_until(frame: pd.DataFrame, cases: Any, first: Any, last: Any) -> dict[str, Any]:
    """The triangle and the counts as they stood when `last` was the latest date.

    Weekly data are cut as long after the week's date as the whole triangle is.
    """
    triangle, counts = as_triangle(frame), as_series(cases, "cases").loc[first:last]
    lag = (triangle.today - triangle.dates[-1]) % round(triangle.step)
    then = triangle.until(int(day_numbers([last])[0] + lag))
    is_revised = counts.index.isin(then.index) & counts.notna()
    return {
        "cases": counts.mask(is_revised, then.sum(axis=1, min_count=1)),
        "truncation": then,
    }


def complete_only(values: pd.Series, cases: Collection[Stream]) -> pd.Series:
    """A count that is still filling up is no outcome yet."""
    labels = [label for stream in cases for label in stream.intervals.labels[stream.is_open]]
    return values.mask(values.index.isin(labels))
