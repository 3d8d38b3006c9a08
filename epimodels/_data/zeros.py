"""Zeros that stand for "not reported yet"."""

import numpy as np
import pandas as pd

from epimodels._utils.messages import assume, times

# A run of zeros is a pause in reporting if this many cases were due in it...
_CASES_DUE = 20
# ...and the next report holds this share of all that were due since the last.
_SHARE_CAUGHT_UP = 0.35
_WEEK = 7
_MAX_STEPS_AHEAD = 5


def backlog_zeros(counts: pd.Series, what: str, *, at_end: bool) -> np.ndarray:
    """The zeros whose cases are in the next count. With `at_end`, that may be still to come."""
    values, paused = counts.to_numpy(), np.zeros(len(counts), bool)
    for start, stop in runs(values == 0):
        before, after = values[max(start - _WEEK, 0) : start], values[stop : stop + _WEEK]
        level, length = np.fmin(_level(before), _level(after)), stop - start
        if stop == len(values):
            as_last_week = start >= _WEEK and paused[start - _WEEK : stop - _WEEK].all()
            paused[start:] = at_end and as_last_week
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


def count_unreported(totals: np.ndarray, lengths: np.ndarray) -> int:
    """How many of the last reports are zeros too sudden to be the end of an epidemic."""
    known = len(np.trim_zeros(totals, "b"))
    n_zeros, rates = len(totals) - known, totals[:known] / lengths[:known]
    # Where zeros are usual, only a longer run than before is news.
    if known < 3 or n_zeros <= np.count_nonzero(rates[-2 * _WEEK :] == 0):
        return 0
    latest, earlier = rates[-3:].mean(), rates[-6 : max(known - 3, 1)].mean()
    level = latest * min(1, latest / earlier) if earlier else latest  # A decline goes on.
    due = level * lengths[known:][:_MAX_STEPS_AHEAD].sum()
    return n_zeros if due >= _CASES_DUE else 0


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))


def _level(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
