"""Which days each count covers: one, a week, a month, or all since the last report.

Every count covers an interval, and intervals may be uneven. `find_intervals` is the one place that
decides them, from the factory's arguments, then from the series' `attrs`, then from the counts.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epimodels._data.gaps import steps_covered
from epimodels._data.rules import rules_version
from epimodels._data.series import future_index, one_of
from epimodels._data.zeros import backlog_zeros, count_unreported
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, times

_SPIKE_RATIO = 10
_WEEK = 7


@dataclass(frozen=True)
class ReportingIntervals:
    """Reports as totals of a daily process. The arrays have one entry for each report.

    Attributes
    ----------
    days
        Every day of the process.
    labels
        The report's date, as the data gave it.
    ends, lengths
        The position in `days` of the last day that it covers, and how many it covers.
    totals
        Its count.
    """

    days: pd.Index
    labels: pd.Index
    ends: np.ndarray
    lengths: np.ndarray
    totals: np.ndarray

    @property
    def is_every_day(self) -> bool:
        """Whether each day has a report of its own."""
        return len(self.ends) == len(self.days)

    def daily_means(self) -> pd.Series:
        """Each total shared evenly among its days, and NaN on days that no report covers."""
        means = np.full(len(self.days), np.nan)
        for end, length, total in zip(self.ends, self.lengths, self.totals, strict=True):
            means[end + 1 - length : end + 1] = total / length
        return pd.Series(means, self.days)

    def take(self, kept: np.ndarray | slice) -> "ReportingIntervals":
        """Only the `kept` reports, on the same days."""
        names = ("labels", "ends", "lengths", "totals")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def at_least(self, fewest: int, what: str) -> "ReportingIntervals":
        """These reports, if there are enough of them to fit."""
        if len(self.ends) < fewest:
            raise InputError(
                f"Only {len(self.ends)} counts of `{what}` are left to fit, and this model needs "
                f"at least {fewest}."
            )
        return self

    def on(self, days: pd.Index) -> "ReportingIntervals":
        """The same reports on other days, without any that those do not cover."""
        ends = days.get_indexer(self.days[self.ends])
        return replace(self, days=days, ends=ends).take(ends + 1 >= self.lengths)


def find_intervals(
    counts: pd.Series,
    what: str,
    *,
    totals: bool | str = "auto",
    date_marks: str = "auto",
    trailing_zeros: str = "missing",
) -> ReportingIntervals:
    """Work out the days behind each count of a checked series, and say what was assumed.

    Parameters
    ----------
    totals
        `"auto"`: weekly or monthly counts are totals, and so is a count that catches up after
        zeros or a gap. `True`: every count after a gap covers it. `False`: each count covers one
        step of the process, whatever its date.
    date_marks
        Whether a total's date is its `"end"` or its `"start"`. With `"auto"` it is the end, unless
        the data say otherwise.
    trailing_zeros
        Whether sudden zeros at the end are `"missing"`, or counts to `"keep"`.
    """
    check_options(totals, date_marks, trailing_zeros)
    if date_marks == "auto":
        date_marks = counts.attrs.get("date_marks", "end")
    index, values = counts.index, counts.to_numpy()
    is_coarse = isinstance(index, pd.DatetimeIndex) and index.freqstr != "D" and totals is not False
    if totals is False:
        ends = np.flatnonzero(~np.isnan(values))
        positions, lengths = ends, np.ones_like(ends)
    else:
        _refuse_numbered_periods(counts, what)
        paused = np.zeros(len(values), bool)
        if not is_coarse:
            paused = backlog_zeros(counts, what, at_end=trailing_zeros == "missing")
        positions = np.flatnonzero(~np.isnan(values) & ~paused)
        is_forward = date_marks == "start" and not is_coarse and not paused.any()
        if is_coarse and rules_version() == 1:
            totals = "auto"
        ends, lengths = steps_covered(counts, what, paused, totals, is_forward=is_forward)
    kept = slice(None)
    if trailing_zeros == "missing" and rules_version() > 1:
        kept = slice(len(ends) - _unreported(index[positions], values[positions], lengths, what))
    if not values[positions].any() and rules_version() > 1:
        assume(f"`{what}` has no case to learn from, so the fit says little beyond its priors.")

    before = -int((ends + 1 - lengths).min(initial=0))
    days = _padded(index, before, int(ends.max(initial=len(index) - 1)) + 1 - len(index))
    ends = ends + before
    if is_coarse:
        days, edges = _days_of_periods(days, what, date_marks)
        ends, lengths = edges[ends + 1] - 1, edges[ends + 1] - edges[ends + 1 - lengths]
    return ReportingIntervals(days, index[positions], ends, lengths, values[positions]).take(kept)


def check_options(totals: bool | str, date_marks: str, trailing_zeros: str = "missing") -> None:
    one_of(totals, "totals", "auto", True, False)
    one_of(date_marks, "date_marks", "auto", "end", "start")
    one_of(trailing_zeros, "trailing_zeros", "missing", "keep")


def forecast_index(index: pd.Index, days: pd.Index, horizon: int) -> pd.Index:
    """The times of the reports after a series' `index`. Uneven totals are continued by the day."""
    return future_index(days if _is_by_step(index, days) else index, horizon)


def _is_by_step(index: pd.Index, days: pd.Index) -> bool:
    return index[-2:].equals(days[-2:]) or getattr(index, "freqstr", "D") == "D"


def future_ends(index: pd.Index, days: pd.Index, horizon: int) -> np.ndarray:
    """The last day of each report after a series' `index`, from 0 for the day after `days`."""
    if _is_by_step(index, days):
        return np.arange(horizon)
    dates = future_index(index, horizon + 1)
    ends = dates[:-1] if index[-1] == days[-1] else dates[1:] - pd.Timedelta(days=1)
    return (ends - days[-1]).days.to_numpy() - 1


def _refuse_numbered_periods(counts: pd.Series, what: str) -> None:
    step = counts.attrs.get("step")
    if step and not isinstance(counts.index, pd.DatetimeIndex) and counts.notna().mean() > 0.5:
        raise InputError(
            f"`{what}` is numbered by {step}, and a model counts time in days. Give it dates, or "
            f"in a file a column of years. If your delays and rates are in {step}s, pass "
            "totals=False."
        )


def _unreported(labels: pd.Index, totals: np.ndarray, lengths: np.ndarray, what: str) -> int:
    if n_zeros := count_unreported(totals, lengths):
        assume(
            f"The last days of `{what}` look unreported: it drops to zero at "
            f"{times(labels[-n_zeros:])}, which is treated as missing. If there were no cases, "
            'pass trailing_zeros="keep".'
        )
    return n_zeros


def _padded(index: pd.Index, before: int, after: int) -> pd.Index:
    if not before and not after:
        return index
    if not isinstance(index, pd.DatetimeIndex):
        return pd.RangeIndex(index[0] - before, index[-1] + 1 + after, name="time")
    length, step = before + len(index) + after, index.freq
    return pd.date_range(
        index[0] - before * step, periods=length, freq=step, name="time", unit="us"
    )


def _days_of_periods(index: pd.Index, what: str, date_marks: str) -> tuple[pd.Index, np.ndarray]:
    """Every day of these weeks or months, and the positions of the boundaries among them."""
    day = pd.Timedelta(days=1)
    is_weekly = (index[1] - index[0]).days == _WEEK
    if not is_weekly and index.is_month_start.all():
        date_marks = "start"  # Nobody ends a month on its first day.
    if date_marks == "end":
        edges = index.insert(0, index[0] - index.freq) + day
    else:
        edges = index.append(future_index(index, 1))
    period, other = "week" if is_weekly else "month", "start" if date_marks == "end" else "end"
    assume(
        f"`{what}` is fitted as {period}ly totals of a daily process, with each date as the "
        f"{date_marks} of its {period}."
        + (f' If it is the {other}, pass date_marks="{other}".' if is_weekly else "")
    )
    days = pd.date_range(edges[0], edges[-1] - day, name="time", unit="us")
    return days, (edges - edges[0]).days.to_numpy()


def without_spikes(intervals: ReportingIntervals, what: str) -> ReportingIntervals:
    """Leave out a lone report that dwarfs those around it: a batch of old cases, or a slip."""
    rates = pd.Series(intervals.totals / intervals.lengths)
    before = rates.rolling(_WEEK, min_periods=1).max().shift()
    after = rates[::-1].rolling(_WEEK, min_periods=1).max().shift()[::-1]
    # An epidemic can grow tenfold in a week, so a total at either end is given the benefit.
    around = np.where(intervals.lengths == 1, np.fmax(before, after), np.maximum(before, after))
    is_spike = (rates > _SPIKE_RATIO * np.maximum(around, 2)).to_numpy()
    if is_spike.any():
        assume(
            f"`{what}` at {times(intervals.labels[is_spike])} is over {_SPIKE_RATIO} times any "
            'count near it, and is treated as missing. To fit it as it is, pass spikes="keep".'
        )
    return intervals.take(~is_spike)
