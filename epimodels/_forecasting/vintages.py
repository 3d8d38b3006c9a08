"""Data as they stood on each of several dates, before later reports and revisions."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._data.frames import time_column, times_in
from epimodels._data.series import as_times
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quoted, times

Table: TypeAlias = pd.Series | pd.DataFrame

_AREA_COLUMNS = ("location", "area")
_VALUE_COLUMNS = ("value", "observation")


@dataclass(frozen=True)
class Vintages:
    """An argument's whole table on each date, in order.

    Attributes
    ----------
    time
        The column of times, if the factory takes long tables.
    """

    name: str
    tables: dict[pd.Timestamp, Table]
    time: str | None

    def on(self, date: Any) -> Table:
        """The latest that had been published by then."""
        if not isinstance(date, pd.Timestamp):
            raise InputError(f"`{self.name}` has vintages, so the data need dates.")
        if not (published := [as_of for as_of in self.tables if as_of <= date]):
            raise InputError(
                f"`{self.name}` has no vintage as early as {date:%Y-%m-%d}; its first is of "
                f"{min(self.tables):%Y-%m-%d}."
            )
        return self.tables[published[-1]]

    def last_time(self, date: pd.Timestamp) -> pd.Timestamp:
        """Where the data ended on that date."""
        known = self._times(self.on(date))
        return known[known <= date].max()

    def latest(self) -> Table:
        """Each value as it was last published. A vintage may drop the oldest times."""
        return reduce(self._revised, self.tables.values())

    def _revised(self, old: Table, new: Table) -> Table:
        if self.time in getattr(new, "columns", ()):
            return pd.concat([old[~self._times(old).isin(self._times(new))], new])
        if not isinstance(new.index, pd.DatetimeIndex):
            return new
        revised = new.combine_first(old)
        # A value that was withdrawn is missing.
        revised = revised.mask(new.isna().reindex_like(revised).eq(True))
        revised.attrs = new.attrs
        return revised

    def _times(self, table: Table) -> pd.Index:
        labels = table[self.time] if self.time in getattr(table, "columns", ()) else table.index
        if not isinstance(known := as_times(pd.Index(labels), self.name), pd.DatetimeIndex):
            raise InputError(f"Each vintage of `{self.name}` needs dates.")
        return known


def with_vintages(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A factory's arguments, with `Vintages` for any that have them, even inside `streams`."""
    time = column if isinstance(column := arguments.get("time"), str) else None

    def parsed(value: Any, name: str) -> Any:
        if tables := _by_date(value, name, time):
            tidy = {as_of: _tidy(tables[as_of], name, time) for as_of in sorted(tables)}
            return Vintages(name, tidy, time)
        if type(value) is dict:
            return {key: parsed(entry, str(key)) for key, entry in value.items()}
        if type(value) in (tuple, list):
            return type(value)(parsed(entry, name) for entry in value)
        return value

    return {name: parsed(value, name) for name, value in arguments.items()}


def as_of(value: Any, date: Any = None) -> Any:
    """The value with each of its `Vintages` as it stood on a date, or else at its latest."""
    if isinstance(value, Vintages):
        return value.latest() if date is None else value.on(date)
    if type(value) is dict:
        return {key: as_of(entry, date) for key, entry in value.items()}
    if type(value) in (tuple, list):
        return type(value)(as_of(entry, date) for entry in value)
    return value


def _by_date(value: Any, name: str, time: str | None) -> dict[pd.Timestamp, Any]:
    """A table split by `as_of`, or a dictionary of tables by date. Empty for anything else."""
    if isinstance(value, Table) and "as_of" in value.index.names:
        value = value.reset_index()
    if isinstance(value, pd.DataFrame) and "as_of" in value and time != "as_of":
        rows = value.drop(columns="as_of")
        if not _is_dated(rows, time):
            return {}  # `as_of` is then the data's own date.
        dates = as_times(times_in(value["as_of"]), f"as_of in {name}")
        if not isinstance(dates, pd.DatetimeIndex):
            raise InputError(f"The column `as_of` of `{name}` must hold dates.")
        return dict(iter(rows.groupby(dates)))
    if not isinstance(value, Mapping) or not all(
        isinstance(key, str | datetime.date | np.datetime64)
        and isinstance(entry, Table | xr.DataArray)
        for key, entry in value.items()
    ):
        return {}
    dates = pd.to_datetime(pd.Index(list(value), dtype=object), format="ISO8601", errors="coerce")
    if dates.hasnans:
        return {}
    if (dates := as_times(dates, name)).has_duplicates:
        raise InputError(f"`{name}` has two vintages of {times(dates[dates.duplicated()])}.")
    return dict(zip(dates, value.values(), strict=True))


def _is_dated(table: pd.DataFrame, time: str | None) -> bool:
    has_column = time in table.columns or time_column(table) is not None
    return has_column or isinstance(table.index, pd.DatetimeIndex)


def _tidy(table: Table | xr.DataArray, name: str, time: str | None) -> Table:
    """One vintage as a series by date, or a frame with a column for each area."""
    if isinstance(table, xr.DataArray):
        table = table.transpose("time", ..., missing_dims="ignore").to_pandas()
    if isinstance(table, pd.DataFrame):
        if time in table.columns:
            return table
        if (column := time_column(table)) is not None:
            table = table.drop(columns=column).set_axis(times_in(table[column]))
    try:
        table = table.set_axis(as_times(table.index, name))
    except InputError:
        if isinstance(table.index, pd.DatetimeIndex):
            raise
        return table  # Such as populations by area.
    if isinstance(table, pd.DataFrame):
        table = _by_area(table, name)
    if table.index.has_duplicates:
        raise InputError(
            f"A vintage of `{name}` has more than one row for "
            f"{times(table.index[table.index.duplicated()][:1])}. If those are areas, call their "
            "column `location`."
        )
    return table.sort_index()


def _by_area(table: pd.DataFrame, name: str) -> Table:
    labels = table.select_dtypes(exclude=["number", "bool"]).columns
    area = next((column for column in (*_AREA_COLUMNS, *labels) if column in table), None)
    numbers = [column for column in table if column != area and column not in labels]
    if area is None:
        return table["value"].rename(None) if numbers == ["value"] else table
    values = [column for column in numbers if column in _VALUE_COLUMNS] or numbers
    if len(values) != 1:
        raise InputError(
            f"`{name}` has the columns {quoted(list(map(str, table.columns)))}; call the one to "
            "use `value`, and give it numbers."
        )
    by_area = table.set_index(area, append=True)[values[0]]
    if by_area.index.has_duplicates:
        date, place = by_area.index[by_area.index.duplicated()][0]
        raise InputError(f"A vintage of `{name}` has two rows for {place} on {date}.")
    return by_area.unstack()
