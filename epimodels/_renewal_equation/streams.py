"""The factory's data and options, checked and laid on one run of days."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epimodels._data.batches import warn_of_batches
from epimodels._data.delay import as_delay
from epimodels._data.reporting_intervals import ReportingIntervals, find_intervals, without_spikes
from epimodels._data.series import as_counts, one_of
from epimodels._renewal_equation.delays import Kernel, generation_kernel, report_kernel
from epimodels._renewal_equation.triangle.completeness import Completeness
from epimodels._renewal_equation.triangle.table import is_triangle
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, note, quote, times

MIN_REPORTS = 5
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_REPORTS_FOR_WEEKDAYS = 21


@dataclass(frozen=True)
class Stream:
    """One series of reports of the epidemic.

    Attributes
    ----------
    index
        The series' own times, with those that have no count.
    completeness
        For each day, the share of its eventual reports that are in the data.
    learned
        If that was learned from a triangle, its distribution by day.
    """

    name: str
    index: pd.Index
    intervals: ReportingIntervals
    delay: Kernel
    has_weekdays: bool
    completeness: np.ndarray
    learned: Completeness | None = None

    @property
    def is_open(self) -> np.ndarray:
        """Whether each report is still filling up."""
        return np.abs(self.completeness[self.intervals.ends] - 1) > 0.01

    def with_totals(self, totals: np.ndarray) -> "Stream":
        return replace(self, intervals=replace(self.intervals, totals=totals))

    @property
    def mostly_prior(self) -> np.ndarray:
        """The last days, of whose infections fewer than half can have been reported yet."""
        is_covered = np.arange(len(self.completeness)) <= self.intervals.ends[-1]
        pmf = self.delay.pmf
        arrived = np.pad(self.completeness * is_covered, (0, len(pmf) - 1))
        return np.correlate(arrived, pmf, "valid") < 0.5

    @property
    def last_informed(self) -> int:
        """The position of the day before those."""
        return max(int((~self.mostly_prior).sum()) - 1, 0)

    def parameter(self, name: str) -> str:
        """What this stream's own parameter is called."""
        return name if self.name == "cases" else f"{self.name}_{name}"

    def interval_means(self, daily: np.ndarray) -> np.ndarray:
        """A copy of an array by day, in which a report's last day has the mean over its days."""
        means = daily.astype(float)
        for end, length in zip(self.intervals.ends, self.intervals.lengths, strict=True):
            means[end] = daily[end + 1 - length : end + 1].mean(axis=0)
        return means


@dataclass(frozen=True)
class Setup:
    """Everything that the model takes as known. The first stream is `cases`."""

    days: pd.Index
    streams: tuple[Stream, ...]
    generation: Kernel
    imports: np.ndarray
    observation: str

    @property
    def cases(self) -> Stream:
        return self.streams[0]


def weekdays(days: pd.Index) -> np.ndarray:
    """From 0 for Monday; for days without dates, their number modulo 7."""
    return np.asarray(days.day_of_week if isinstance(days, pd.DatetimeIndex) else days % 7)


def check(
    cases: Any,
    generation_time: Any,
    delay: Any,
    *,
    observation: str,
    weekday: bool | str,
    imported: Any,
    truncation: Any,
    streams: Mapping[str, tuple[Any, Any]] | None,
    start: Any,
    threshold: float,
    totals: bool | str,
    date_marks: str,
    trailing_zeros: str,
    negatives: str,
    spikes: str,
) -> Setup:
    """The arguments are the factory's."""
    one_of(weekday, "weekday", "auto", True, False)
    one_of(spikes, "spikes", "missing", "keep")
    generation = generation_kernel(generation_time, threshold)
    checked: list[Stream] = []
    for name, (data, own_delay) in {"cases": (cases, delay), **_further(streams)}.items():
        counts = as_counts(data, name, at_least=MIN_REPORTS, negatives=negatives)
        intervals = find_intervals(
            counts, name, totals=totals, date_marks=date_marks, trailing_zeros=trailing_zeros
        )
        if spikes == "missing":
            intervals = without_spikes(intervals, name)
            warn_of_batches(intervals, name)
        intervals = (
            _within(intervals, checked[0].intervals.days, name)
            if checked
            else _from(intervals, start)
        )
        completeness, learned = _completeness(
            None if checked else truncation, intervals, counts.index
        )
        intervals = intervals.take(completeness[intervals.ends + 1 - intervals.lengths] > 0)
        intervals = intervals.at_least(MIN_REPORTS, name)
        kernel = report_kernel(own_delay, threshold)
        has_weekdays = _has_weekdays(weekday, intervals, is_first=not checked)
        checked.append(
            Stream(name, counts.index, intervals, kernel, has_weekdays, completeness, learned)
        )
    days = checked[0].intervals.days
    imports = _imports(imported, days, totals, date_marks, negatives)
    return Setup(days, tuple(checked), generation, imports, observation)


def _further(streams: Any) -> Mapping[str, tuple[Any, Any]]:
    streams = {} if streams is None else streams
    if not isinstance(streams, Mapping) or not all(
        isinstance(entry, tuple | list) and len(entry) == 2 for entry in streams.values()
    ):
        raise InputError(
            'streams= takes {name: (counts, delay)}, as in {"deaths": (deaths, delay)}.'
        )
    for name in streams:
        is_taken = name in ("cases", "Rt", "infections", "change", "path", "time", "weekday")
        if not isinstance(name, str) or not name.isidentifier() or is_taken:
            raise InputError(f"A stream needs a one-word name of its own, not {quote(name)}.")
    return streams


def _from(intervals: ReportingIntervals, start: Any) -> ReportingIntervals:
    """Leave out what precedes a date, or the first count above a number."""
    if start is None:
        return intervals
    if isinstance(start, Real):
        is_late_enough = intervals.totals > start
    else:
        try:
            is_late_enough = intervals.labels >= pd.Timestamp(start)
        except (TypeError, ValueError):
            raise InputError(
                f"start= takes a count to pass, or a date if `cases` has dates; not {start!r}."
            ) from None
    if not is_late_enough.any():
        raise InputError(f"`cases` never passes start={start!r}.")
    first = is_late_enough.argmax()
    note(f"The fit starts at {times(intervals.labels[[first]])}, and earlier counts are left out.")
    return intervals.on(intervals.days[intervals.ends[first] + 1 - intervals.lengths[first] :])


def _check_same_clock(index: pd.Index, days: pd.Index, name: str) -> None:
    if isinstance(index, pd.DatetimeIndex) != isinstance(days, pd.DatetimeIndex):
        raise InputError(f"Either both `cases` and `{name}` must have dates, or neither.")


def _within(intervals: ReportingIntervals, days: pd.Index, name: str) -> ReportingIntervals:
    _check_same_clock(intervals.days, days, name)
    inside = intervals.on(days)
    if len(outside := intervals.labels.difference(inside.labels)):
        assume(f"`{name}` at {times(outside)} lies outside the days of `cases`, and is left out.")
    return inside


def _completeness(
    truncation: Any, intervals: ReportingIntervals, index: pd.Index
) -> tuple[np.ndarray, Completeness | None]:
    if is_triangle(truncation):
        raise InputError("Only em.rt learns from a triangle. Here truncation= takes a Delay.")
    if not isinstance(truncation, Completeness):
        return _known_completeness(truncation, intervals), None
    learned = truncation.on(intervals.days, index)
    note(f"The last count is estimated to be {np.exp(learned.mean[-1]):.0%} complete.")
    return np.exp(learned.mean), learned if learned.loadings.any() else None


def _known_completeness(truncation: Any, intervals: ReportingIntervals) -> np.ndarray:
    shares = np.ones(len(intervals.days))
    if truncation is None:
        return shares
    delay = as_delay(truncation)
    if any(distribution.mean_sd or distribution.sd_sd for distribution in delay._distributions):
        raise InputError("truncation= must be known: leave out mean_sd and sd_sd.")
    arrived = delay.pmf.cumsum()[: len(shares)]
    shares[len(shares) - len(arrived) :] = arrived[::-1].clip(max=1)
    too_soon = (shares[intervals.ends + 1 - intervals.lengths] == 0) & (intervals.totals > 0)
    if too_soon.any():
        raise InputError(
            f"By truncation=, nothing can be reported yet at {times(intervals.labels[too_soon])}, "
            "but `cases` has a count there. Give the delay's first days some probability."
        )
    note(f"The last day's count is taken to be {shares[-1]:.0%} complete.")
    return shares


def _has_weekdays(weekday: bool | str, intervals: ReportingIntervals, *, is_first: bool) -> bool:
    shorter_than_a_week = int((intervals.lengths < 7).sum())
    if weekday == "auto":
        is_daily = getattr(intervals.days, "freqstr", "") == "D"
        return is_daily and shorter_than_a_week >= _REPORTS_FOR_WEEKDAYS
    if weekday and is_first and not shorter_than_a_week:
        raise InputError("Totals over whole weeks say nothing of weekdays; leave out weekday=True.")
    return bool(weekday and shorter_than_a_week)


def _imports(
    imported: Any, days: pd.Index, totals: bool | str, date_marks: str, negatives: str
) -> np.ndarray:
    if imported is None:
        return np.zeros(len(days))
    counts = as_counts(imported, "imported", negatives=negatives)
    _check_same_clock(counts.index, days, "imported")
    is_daily = getattr(counts.index, "freqstr", "D") == "D"
    if not is_daily:
        counts = find_intervals(
            counts, "imported", totals=totals, date_marks=date_marks, trailing_zeros="keep"
        ).daily_means()
    daily = counts.reindex(days)
    if daily.isna().all():
        raise InputError("`imported` has no count on any day of `cases`.")
    if daily.hasnans:
        assume(f"`imported` has no count at {times(days[daily.isna()])}; none are assumed.")
    return daily.fillna(0).to_numpy()
