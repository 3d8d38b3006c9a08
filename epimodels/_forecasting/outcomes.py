"""The counts that a back-test's forecasts are scored against."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._core.component import Component
from epimodels._core.observations import observed_in
from epimodels._data.frames import time_column, times_in
from epimodels._data.reporting_intervals import find_intervals
from epimodels._data.series import as_counts, as_series
from epimodels._utils.messages import warn


def outcomes_of(whole: Component, data: Any, total_over: int) -> xr.DataArray:
    """What the model of these data would be fitted to, at every step and in any area."""
    fitted = observed_in(whole)
    if fitted.ndim == 1:
        return xr.DataArray(_of_series(whole, fitted.to_series(), data, total_over), dims="time")
    frame = fitted.transpose("time", "area").to_pandas()
    if isinstance(data, xr.DataArray):
        data = data.transpose("time", ..., missing_dims="ignore").to_pandas()
    if not isinstance(data, pd.DataFrame) or not frame.columns.isin(data.columns).all():
        return fitted  # A long table's counts are fitted as they are.
    if (column := time_column(data)) is not None and column not in frame:
        data = data.set_index(times_in(data[column]))
    columns = {area: _of_series(whole, frame[area], data[area], total_over) for area in frame}
    return xr.DataArray(pd.DataFrame(columns), dims=["time", "area"])


def _of_series(whole: Component, fitted: pd.Series, data: Any, total_over: int) -> pd.Series:
    reported = as_series(data, "data").loc[fitted.index[0] :]
    values = fitted.reindex(reported.index)
    # A day whose cases were reported later still had a count, of zero.
    values = values.mask(values.isna() & (reported == 0), 0)
    if "date_marks" in whole.call.arguments:
        values = _comparable_with_days(values, data, whole.call.arguments, total_over)
    return whole.spec.outcomes(whole, values)


def _comparable_with_days(
    values: pd.Series, data: Any, arguments: Mapping[str, Any], total_over: int
) -> pd.Series:
    """Forecasts go by the data's step, so a total over a gap matches only whole weeks of them."""
    with warnings.catch_warnings(action="ignore"):
        counts = as_counts(data, "data")
        intervals = find_intervals(
            counts, "data", totals=arguments["totals"], date_marks=arguments["date_marks"]
        )
    is_covered = intervals.daily_means().reindex(values.index).notna()
    in_gap = is_covered & counts.reindex(values.index).isna()
    if not in_gap.any():
        return values
    if total_over % 7 == 0 and getattr(values.index, "freqstr", "D") == "D":
        return values.mask(in_gap, 0)
    warn(
        "Counts that are totals over a gap are not scored, since a forecast is of one step. For "
        "daily data, total_over=7 scores them by the week."
    )
    reports = np.searchsorted(intervals.ends, intervals.days.get_indexer(values.index[in_gap]))
    return values.mask(values.index.isin(intervals.labels[reports]))
