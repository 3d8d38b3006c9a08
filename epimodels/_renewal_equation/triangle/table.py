"""A checked reporting triangle: what was known of each date, and when."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimodels._data.series import as_series, as_times
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, day, times
from steps.numerics import Floats, Integers

_MAX_RELEASES_A_STEP = 1.5


def is_triangle(truncation: Any) -> bool:
    """A frame with one column may be a delay's pmf."""
    return isinstance(truncation, pd.DataFrame) and (
        truncation.shape[1] > 1 or truncation.columns.name == "delay"
    )


def day_numbers(labels: Any) -> Integers:
    index = as_times(pd.Index(labels), "truncation")
    is_dated = isinstance(index, pd.DatetimeIndex)
    return index.to_numpy().astype("M8[D]" if is_dated else int).astype(int)


@dataclass(frozen=True)
class Triangle:
    """Days are day numbers.

    Attributes
    ----------
    table
        New reports by every time and by every delay in days, with NaN where there can be none.
    today
        The day on which it stood so.
    first_report
        What was reported before this day is counted on it.
    """

    table: pd.DataFrame
    today: int
    first_report: float

    @property
    def dates(self) -> Integers:
        return day_numbers(self.table.index)

    @property
    def step(self) -> float:
        """The days from one row to the next."""
        return float(np.diff(self.dates).mean())

    @property
    def counts(self) -> pd.Series:
        return self.table.sum(axis=1, min_count=1)

    def running_totals(self) -> tuple[Floats, Integers]:
        """By date and by delay in the rows' own steps, NaN if unknown; and each date's age."""
        dates, looks, width = self.dates, self._looks(), self.table.shape[1]
        first = np.searchsorted(looks, dates)
        ages = len(looks) - 1 - first
        n_delays = (np.searchsorted(looks, dates + width - 1) - first).max() + 1
        places = first[:, None] + np.arange(n_delays)
        days = looks[places.clip(max=len(looks) - 1)]
        totals = self.table.fillna(0).to_numpy().cumsum(axis=1).clip(0)
        totals = np.take_along_axis(totals, (days - dates[:, None]).clip(0, width - 1), axis=1)
        is_known = (places < len(looks)) & (days >= self.first_report)
        return np.where(is_known & self.counts.notna().to_numpy()[:, None], totals, np.nan), ages

    def _looks(self) -> Integers:
        """The days on which counts are compared: the releases, or else every step up to today."""
        dates, step = self.dates, self.step
        rows, delays = np.nonzero(self.table.fillna(0).to_numpy())
        releases = np.unique(dates[rows] + delays)
        if step > 1 and len(releases) > 1:
            per_step = step / np.median(np.diff(releases))
            if 1 / _MAX_RELEASES_A_STEP < per_step < _MAX_RELEASES_A_STEP:
                return np.append(_back_from(releases[0], dates[0], step)[:-1], releases)
        return _back_from(self.today, dates[0], step)

    def until(self, today: int) -> pd.DataFrame:
        """The table as `em.read_triangle` would have given it on an earlier day."""
        is_due = np.add.outer(self.dates, self.table.columns.to_numpy()) <= today
        table = self.table.where(is_due & (today >= self.first_report))[self.dates <= today]
        is_dated = isinstance(table.index, pd.DatetimeIndex)
        table.attrs["as_of"] = str(np.datetime64(today, "D")) if is_dated else today
        return table

    def matched(self, cases: pd.Series, what: str) -> pd.Series:
        """Raise unless the counts are the rows' sums. Say which of them are no counts at all."""
        own = self.counts
        if isinstance(own.index, pd.DatetimeIndex) != isinstance(cases.index, pd.DatetimeIndex):
            raise InputError("Either both `cases` and the triangle must have dates, or neither.")
        given = cases.dropna()
        given = given[given.index >= own.index[0]]
        if given.empty:
            raise InputError(f"The triangle starts on {day(own.index[0])}, after all of `cases`.")
        if len(absent := given.index.difference(own.index)):
            raise InputError(
                f"The triangle has no row for {times(absent)}, where `cases` has a count. Pass "
                "triangle.sum(axis=1) as `cases`."
            )
        sums = own[given.index]
        if len(wrong := given.index[(given - sums.fillna(0)).abs() > 1e-6]):
            others = f" They also differ on {times(wrong[1:])}." if len(wrong) > 1 else ""
            raise InputError(
                f"On {day(wrong[0])}, {what} is {given[wrong[0]]:,.0f}, but the triangle's row "
                f"adds up to {sums.fillna(0)[wrong[0]]:,.0f}.{others} Both must be as they stood "
                "on the same day, as triangle.sum(axis=1) is."
            )
        if len(unfinished := given.index[day_numbers(given.index) > self.today]):
            assume(f"The period of {times(unfinished)} is not over, and its count is left out.")
        is_void = sums.isna() | sums.index.isin(unfinished)
        return is_void.reindex(cases.index, fill_value=False)


def _back_from(last: int, first: int, step: float) -> Integers:
    return np.round(last - step * np.arange(max(last - first, 0) // step + 1)).astype(int)[::-1]


def as_triangle(frame: pd.DataFrame) -> Triangle:
    """From `em.read_triangle`'s frame, or one laid out like it."""
    delays = pd.to_numeric(frame.columns, errors="coerce")
    is_whole = frame.columns.dtype.kind != "M" and ((delays >= 0) & (delays % 1 == 0)).all()
    if not is_whole or delays.has_duplicates:
        raise InputError(
            "A triangle has a row for each date and a column for each delay in days, from 0, not "
            f"the columns {times(frame.columns)}. em.read_triangle makes one."
        )
    # One column gives the rules about a series' dates their say.
    rows = as_series(pd.Series(np.arange(len(frame)), frame.index), "truncation")
    try:
        values = frame.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError("A triangle must hold numbers, with NaN where none is due.") from None
    if np.isinf(values).any() or len(rows) < 2 or not np.nan_to_num(values).any():
        raise InputError("A triangle needs finite counts of two dates or more, not all zero.")
    table = pd.DataFrame(values, columns=delays.astype(int))
    table = table.reindex(rows.to_numpy(), columns=range(table.columns.max() + 1))
    table = table.set_axis(rows.index).rename_axis(columns="delay")
    table.attrs = dict(frame.attrs)
    first_report = frame.attrs.get("first_report")
    return Triangle(
        table, _today(table), -np.inf if first_report is None else day_numbers([first_report])[0]
    )


def _today(table: pd.DataFrame) -> int:
    """The last day that is due. A table without NaN or `as_of` may have zeros for the future."""
    reported = np.add.outer(day_numbers(table.index), table.columns.to_numpy())
    last_due = reported[table.notna()].max()
    if "as_of" in table.attrs:
        return int(min(last_due, day_numbers([table.attrs["as_of"]])[0]))
    has_future = (reported > last_due).any()
    return int(last_due if has_future else reported[table.fillna(0) != 0].max())
