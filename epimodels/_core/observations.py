"""The observations that a model is fitted to, and the same call with the later ones cut off."""

import datetime
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._core.component import Component
from epimodels._core.fit import Fit
from epimodels._core.interventions import value_of
from epimodels._data.frames import time_column, times_in
from epimodels._data.series import as_times


def observed_in(source: Fit | Component) -> xr.DataArray:
    """A model's observed variable over `time` and any `area`, with NaN where there is none."""
    if source.spec.observations:
        return source.spec.observations(source.component if isinstance(source, Fit) else source)
    name = source.call.full_name(source.spec.observed)
    if isinstance(source, Fit) and name in source.groups.get("observed_data", ()):
        values = source.groups["observed_data"][name]
    else:
        component = source.component if isinstance(source, Fit) else source
        dims, data = (
            component.model.named_vars_to_dims[name],
            component.model.rvs_to_values[component.model[name]],
        )
        labels = {dim: pd.Index(component.model.coords[dim]) for dim in dims}
        values = xr.DataArray(value_of(data), labels, dims)
    return by_time(values.astype(float)).rename(source.spec.observed)


def by_time(values: xr.DataArray) -> xr.DataArray:
    """Give the dimensions their plain names, whatever the component is called or covers."""
    plain = {dim: dim.rpartition("::")[2].removeprefix("observed_") for dim in values.dims}
    return values.rename({dim: name for dim, name in plain.items() if dim != name})


def is_daily(index: pd.Index) -> bool:
    """Whether these are dates, and some of them are a day apart."""
    return isinstance(index, pd.DatetimeIndex) and index.diff().min() == pd.Timedelta(days=1)


def until(arguments: Mapping[str, Any], last: Any, first: Any = None) -> dict[str, Any]:
    """A factory's arguments, data first, as they could have been given at the time `last`.

    Whatever is dated, or is laid out like the data, is cut too: imports, covariates, change points.
    With `first`, so is whatever came before that time.
    """
    data, column = next(iter(arguments.values())), arguments.get("time")
    is_dated = isinstance(last, pd.Timestamp)

    def times_of(value: Any) -> pd.Index | None:
        if isinstance(value, pd.DataFrame):
            name = column or "time"
            if name in value.columns:
                return as_times(pd.Index(value[name]), name)
            if name in value.index.names:
                return as_times(value.index.get_level_values(name), name)
            if len(dates := value.select_dtypes(["datetime", "datetimetz"]).columns) == 1:
                return as_times(pd.Index(value[dates[0]]), dates[0])
            if value is data and (name := time_column(value)) is not None:
                return as_times(times_in(value[name]), name)
        if isinstance(value, pd.Series | pd.DataFrame):
            if value.index.dtype.kind in "iu" and _are_dates(
                dated := as_times(value.index, "data")
            ):
                return dated
            # A table by area, or a delay's probabilities by day, has an index that is not time.
            by_step = not is_dated and column is None and _covers(value, data)
            if _are_dates(value.index) if is_dated else by_step:
                return as_times(value.index, "data")
        elif isinstance(value, list | tuple | np.ndarray | pd.Index) and getattr(
            value, "ndim", True
        ):
            if value is data:
                return pd.RangeIndex(len(value))
            if is_dated and _are_dates(value):
                return as_times(pd.Index(value), "dates")
            if column is None and len(value) == len(data):
                return times_of(data)
        return None

    def cut(value: Any) -> Any:
        if isinstance(value, xr.DataArray):
            value = value.to_pandas()
        if isinstance(value, Mapping):
            later = [key for key in value if is_dated and _are_dates([key]) and not cut([key])]
            return {key: cut(entry) for key, entry in value.items() if key not in later}
        if (times := times_of(value)) is None:
            return tuple(map(cut, value)) if isinstance(value, tuple) else value
        is_kept = np.asarray(times <= last) & (first is None or times >= first)
        if first is not None and not is_dated and not hasattr(value, "loc"):
            # Bare values would be numbered from 0 again.
            value = (pd.Series if np.ndim(value) == 1 else pd.DataFrame)(value, times)
        if isinstance(value, list | tuple):
            return list(compress(value, is_kept))
        return value[is_kept]

    if isinstance(data, xr.DataArray):
        data = data.to_pandas()
    return {name: value if name == "priors" else cut(value) for name, value in arguments.items()}


def _covers(value: pd.Series | pd.DataFrame, data: Any) -> bool:
    """Whether the index runs through all the data's own steps."""
    steps = data.index if isinstance(data, pd.Series | pd.DataFrame) else pd.RangeIndex(len(data))
    return bool(steps.isin(value.index).all())


def _are_dates(labels: Any) -> bool:
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    kinds = (str, datetime.date, np.datetime64)
    if not len(labels) or not all(isinstance(label, kinds) for label in labels):
        return False
    return bool(pd.to_datetime(pd.Index(labels), format="ISO8601", errors="coerce").notna().all())
