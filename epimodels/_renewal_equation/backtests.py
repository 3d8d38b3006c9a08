"""What counts that are still filling up mean for a back-test."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from epimodels._data.delay import DelayLike, as_delay
from epimodels._renewal_equation.streams import Stream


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


def complete_only(values: pd.Series, cases: Collection[Stream]) -> pd.Series:
    """A count that is still filling up is no outcome yet."""
    labels = [label for stream in cases for label in stream.intervals.labels[stream.is_open]]
    return values.mask(values.index.isin(labels))
