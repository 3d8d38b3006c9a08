"""From the times of rows to a regular index at the data's own step."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epimodels._reading.table import Column
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, warn

MAX_STEPS = 100_000
DECADE = 3500  # In days, less the months by which a series may overlap a mistyped year.


@dataclass(frozen=True)
class Times:
    """For each row, days since 1970 if `dated` and otherwise a plain number; NaN for neither.

    `period` is "week" or "month" if the file names those, and not days.
    """

    values: np.ndarray
    column: Column
    dated: bool
    period: str = ""

    def take(self, selected: np.ndarray) -> "Times":
        return replace(self, values=self.values[selected], column=self.column.take(selected))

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


def regular_index(times: Times, *, daily: bool = False) -> tuple[pd.Index, np.ndarray]:
    """An index from the first time to the last, and each row's position in it."""
    distinct, inverse = np.unique(times.values, return_inverse=True)
    by_day = (distinct - distinct[0]).astype(int), "D"
    positions, step = regular_steps(distinct) if times.dated and not daily else by_day
    length = int(positions[-1]) + 1
    check_span(times, distinct, length)
    if times.dated:
        start = pd.Timestamp(_as_dates(distinct)[0])
        index = pd.date_range(start, periods=length, freq=step, name="time", unit="us")
        return index, positions[inverse]
    first = int(distinct[0])
    return pd.RangeIndex(first, first + length, name="time"), positions[inverse]


def stray_day(days: np.ndarray) -> int | None:
    """The position of a sorted, distinct day that lies a decade or more from nearly all others."""
    gaps = np.diff(days)
    if gaps.size < 2:
        return None
    before = int(gaps.argmax())
    strays = min(before + 1, len(gaps) - before)
    usual = np.median(np.delete(gaps, before))
    if gaps[before] < max(DECADE, 20 * usual) or strays > max(1, len(days) / 10):
        return None
    return before if strays == before + 1 else before + 1


def check_span(times: Times, distinct: np.ndarray, length: int) -> None:
    """A mistyped year shows as a span past the limit, or as one gap longer than all the rest."""
    name = quote(times.column.name)
    if length > MAX_STEPS:
        raise InputError(
            f"Column {name} spans {length:,} time steps, from "
            f"{times.locate(distinct[0])} to {times.locate(distinct[-1])}, and the limit is "
            f"{MAX_STEPS:,}; is one of them mistyped?"
        )
    if times.dated and (stray := stray_day(distinct)) is not None:
        raise InputError(
            f"In column {name}, {times.locate(distinct[stray])} is years from the other dates, "
            f"which lie around {show_day(np.median(distinct))}; correct it, or remove its row."
        )
    gaps = np.diff(distinct)
    if gaps.size > 1 and gaps.max() > max(300, gaps.sum() / 2, 10 * np.median(gaps)):
        before = gaps.argmax()
        warn(
            f"Column {name} has nothing between {times.locate(distinct[before])} and "
            f"{times.locate(distinct[before + 1])}; is one of them mistyped?"
        )
