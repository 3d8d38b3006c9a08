"""A batch of late reports, which a model would take for a burst of transmission."""

import numpy as np

from epimodels._data.reporting_intervals import ReportingIntervals
from epimodels._utils.messages import assume, times

_RATIO = 2.5
_MIN_COUNT = 20
_MAX_DAYS = 3
_WEEK = 7


def warn_of_batches(intervals: ReportingIntervals, what: str) -> None:
    """Point out up to three days that stand far above the seven counts on each side."""
    rates = intervals.totals / intervals.lengths
    is_batch = np.zeros(len(rates), bool)
    is_leap = (rates[1:] > _RATIO * rates[:-1]) & (intervals.totals[1:] >= _MIN_COUNT)
    for start in (np.flatnonzero(is_leap) + 1).tolist():
        for stop in range(start + 1, min(start + _MAX_DAYS + 1, len(rates))):
            around = np.append(rates[max(start - _WEEK, 0) : start], rates[stop : stop + _WEEK])
            is_brief = intervals.lengths[start:stop].sum() <= _MAX_DAYS
            if (
                is_brief
                and len(around) >= _WEEK
                and rates[start:stop].min() > _RATIO * around.max()
            ):
                is_batch[start:stop] = True
    if is_batch.any():
        assume(
            f"`{what}` rises and falls within days at {times(intervals.labels[is_batch])}, which "
            "looks like a batch of reports. This model fits it as transmission; if it is a batch, "
            "set it to NaN."
        )
