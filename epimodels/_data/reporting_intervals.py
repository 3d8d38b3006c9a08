"""Which days each count covers: one, a week, a month, or a weekend's backlog."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epimodels._data.series import future_index, one_of
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, note, times

# A run of zeros is a pause in reporting if this many cases were due in it...
_CASES_DUE = 20
# ...and the next report holds this share of all that were due since the last.
_SHARE_CAUGHT_UP = 0.35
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

    def take(self, kept: np.ndarray) -> "ReportingIntervals":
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
    counts: pd.Series, what: str, *, totals: Any = "auto", date_marks: str = "end"
) -> ReportingIntervals:
    """Work out the days behind each count of a checked series, and say what was assumed.

    Parameters
    ----------
    totals
        `"auto"`: weekly or monthly counts are totals, and so is a count that catches up after a run
        of zeros. `True`: a count after missing days covers those too. `False`: each count covers
        one step of the process, whatever its date.
    date_marks
        Whether a week's or month's date is its `"end"` or its `"start"`.
    """
    one_of(totals, "totals", "auto", True, False)
    one_of(date_marks, "date_marks", "end", "start")
    index, values = counts.index, counts.to_numpy(copy=True)
    is_coarse = isinstance(index, pd.DatetimeIndex) and index.freqstr != "D"
    if is_coarse and totals is not False:
        return _periods(counts, what, date_marks)
    covered_later = np.zeros(len(values), bool)
    if totals is not False:
        covered_later = _pauses(counts, what)
    if totals is True:
        covered_later |= np.isnan(values) & (counts.ffill().notna()).to_numpy()
        note(f"Each count of `{what}` covers all the days since the count before it.")
    elif totals == "auto":
        _question_gaps(counts, what)
    closing = np.flatnonzero(~covered_later)
    intervals = ReportingIntervals(
        index, index[closing], closing, np.diff(closing, prepend=-1), values[closing]
    )
    return intervals.take(~np.isnan(intervals.totals))


def future_ends(index: pd.Index, days: pd.Index, horizon: int) -> np.ndarray:
    """The last day of each report after a series' `index`, from 0 for the day after `days`."""
    if index[-2:].equals(days[-2:]):
        return np.arange(horizon)
    dates = future_index(index, horizon + 1)
    ends = dates[:-1] if index[-1] == days[-1] else dates[1:] - pd.Timedelta(days=1)
    return (ends - days[-1]).days.to_numpy() - 1


def _periods(counts: pd.Series, what: str, date_marks: str) -> ReportingIntervals:
    index, day = pd.DatetimeIndex(counts.index), pd.Timedelta(days=1)
    is_weekly = (index[1] - index[0]).days == _WEEK
    if not is_weekly and index.is_month_start.all():
        date_marks = "start"  # Nobody ends a month on its first day.
    if date_marks == "end":
        edges = index.insert(0, index[0] - index.freq) + day
    else:
        edges = index.append(future_index(index, 1))
    days = pd.date_range(edges[0], edges[-1] - day, name="time", unit="us")
    stops = (edges - edges[0]).days.to_numpy()
    period, other = "week" if is_weekly else "month", "start" if date_marks == "end" else "end"
    assume(
        f"`{what}` is fitted as {period}ly totals of a daily process, with each date as the "
        f"{date_marks} of its {period}."
        + (f' If it is the {other}, pass date_marks="{other}".' if is_weekly else "")
    )
    intervals = ReportingIntervals(days, index, stops[1:] - 1, np.diff(stops), counts.to_numpy())
    return intervals.take(counts.notna().to_numpy())


def _runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))


def _level(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _pauses(counts: pd.Series, what: str) -> np.ndarray:
    """The zeros that stand for "not reported yet"."""
    values, paused = counts.to_numpy(), np.zeros(len(counts), bool)
    for start, stop in _runs(values == 0):
        before, after = values[max(start - _WEEK, 0) : start], values[stop : stop + _WEEK]
        level, length = np.fmin(_level(before), _level(after)), stop - start
        if stop == len(values):  # The backlog is still to come, if last week is any guide.
            paused[start:] = start >= _WEEK and paused[start - _WEEK : stop - _WEEK].all()
        elif start or length < _WEEK:
            is_caught_up = values[stop] >= _SHARE_CAUGHT_UP * level * (length + 1)
            paused[start:stop] = level * length >= _CASES_DUE and is_caught_up
    if paused.any():
        assume(
            f"The zeros of `{what}` at {times(counts.index[paused])} look like days without a "
            "report, so the next count is fitted as the total over them and its own day. "
            "If they are true zeros, pass totals=False."
        )
    return paused


def _question_gaps(counts: pd.Series, what: str) -> None:
    """Warn if the counts after missing days are large enough to include them."""
    values = counts.to_numpy()
    ordinary = np.where(counts.shift().isna(), np.nan, values)
    found = alone = with_gap = n_gaps = 0.0
    for start, stop in _runs(np.isnan(values)):
        level = _level(ordinary[max(start - _WEEK, 0) : stop + _WEEK])
        if start > 0 and stop < len(values) and level > 0:
            found, alone, n_gaps = found + values[stop], alone + level, n_gaps + 1
            with_gap += level * (stop - start + 1)
    if n_gaps >= 3 and alone >= _CASES_DUE and found > (alone + with_gap) / 2:
        assume(
            f"The counts of `{what}` after missing days are {found / alone:.1f} times the usual, "
            "but each is fitted as one day's. If they include the missing days, pass totals=True."
        )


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
