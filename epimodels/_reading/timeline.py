"""From the times of rows to a regular index at the data's own step."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epimodels._reading.table import Column
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, warn

MAX_STEPS = 100_000


@dataclass(frozen=True)
class Times:
    """For each row, days since 1970 if `dated` and otherwise a plain number; NaN for neither."""

    values: np.ndarray
    column: Column
    dated: bool

    def take(self, selected: np.ndarray) -> "Times":
        return Times(self.values[selected], self.column.take(selected), self.dated)

    def show(self, position: int) -> str:
        value = self.values[position]
        return show_day(value) if self.dated else f"{quote(self.column.name)} {value:.0f}"

    def locate(self, value: float) -> str:
        return self.column.locate(self.column.codes[np.argmax(self.values == value)])

    def as_array(self) -> np.ndarray:
        return _as_dates(self.values).astype("M8[us]") if self.dated else self.values.astype(int)


def _as_dates(days: np.ndarray) -> np.ndarray:
    return days.astype(np.int64).astype("M8[D]")


def show_day(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def regular_steps(days: np.ndarray) -> tuple[np.ndarray, str | pd.DateOffset]:
    """The position of each sorted, distinct day at the longest step that fits, and that step."""
    dates = _as_dates(days)
    months = dates.astype("M8[M]")
    into_month = (dates - months).astype(int)
    month_numbers = (months - months[0]).astype(int)
    if (np.diff(month_numbers) == 1).any():
        if ((dates + np.timedelta64(1, "D")).astype("M8[M]") > months).all():
            return month_numbers, "ME"
        if np.ptp(into_month) == 0 and into_month[0] < 28:
            return month_numbers, pd.DateOffset(months=1) if into_month[0] else "MS"
    elapsed = (days - days[0]).astype(int)
    if (np.diff(elapsed) == 7).any() and not (elapsed % 7).any():
        return elapsed // 7, "W-" + pd.Timestamp(dates[0]).day_name()[:3].upper()
    return elapsed, "D"


def is_unbroken(days: np.ndarray) -> bool:
    """Whether no day, week or month is absent between the first and the last."""
    positions, _ = regular_steps(np.unique(days[~np.isnan(days)]))
    return bool(positions[-1] == len(positions) - 1)


def regular_index(times: Times) -> tuple[pd.Index, np.ndarray]:
    """An index from the first time to the last, and each row's position in it."""
    distinct, inverse = np.unique(times.values, return_inverse=True)
    positions, step = (
        regular_steps(distinct) if times.dated else ((distinct - distinct[0]).astype(int), "")
    )
    length = int(positions[-1]) + 1
    _check_span(times, distinct, positions)
    if times.dated:
        start = pd.Timestamp(_as_dates(distinct)[0])
        index = pd.date_range(start, periods=length, freq=step, name="time", unit="us")
        return index, positions[inverse]
    first = int(distinct[0])
    return pd.RangeIndex(first, first + length, name="time"), positions[inverse]


def _check_span(times: Times, distinct: np.ndarray, positions: np.ndarray) -> None:
    """A mistyped year shows as a span past the limit, or as one gap longer than all the rest."""
    if positions[-1] >= MAX_STEPS:
        raise InputError(
            f"Column {quote(times.column.name)} spans {positions[-1] + 1:,} time steps, from "
            f"{times.locate(distinct[0])} to {times.locate(distinct[-1])}, and the limit is "
            f"{MAX_STEPS:,}; is one of them mistyped?"
        )
    gaps = np.diff(distinct)
    if gaps.size > 1 and gaps.max() > max(300, gaps.sum() / 2, 10 * np.median(gaps)):
        before = gaps.argmax()
        warn(
            f"Column {quote(times.column.name)} has nothing between "
            f"{times.locate(distinct[before])} and {times.locate(distinct[before + 1])}; "
            "is one of them mistyped?"
        )
