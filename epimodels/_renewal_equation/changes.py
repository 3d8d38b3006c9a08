"""From each day's draws of `change` to a row for each abrupt change."""

import numpy as np
import pandas as pd

from epimodels._core.fit import change_table

_WIDEST_WINDOW = 11  # Days over which the uncertainty about one change's date may spread.
_NEGLIGIBLE = 0.01


def find_changes(
    days: pd.Index, changed: np.ndarray, rt: np.ndarray, prior: np.ndarray, probability: float
) -> pd.DataFrame:
    """Windows that probably hold a change, and more probably than the prior alone would say.

    `changed` and `rt` are over sample and day, and `prior` is each sample's daily probability.
    """
    changed = changed.astype(bool)
    left, rows = changed.mean(axis=0), []
    is_free = np.ones(len(days), bool)
    while left.max() * _WIDEST_WINDOW >= 0.5:  # Or no window can hold a change in half the draws.
        peak = int(left.argmax())
        window = _window_around(peak, changed, is_free)
        p_change = changed[:, window].any(axis=1).mean()
        by_prior = 1 - np.mean((1 - prior) ** len(window))
        if p_change >= (1 + by_prior) / 2:
            share, tail = left[window].cumsum() / left[window].sum(), (1 - probability) / 2
            lower, upper = window[np.searchsorted(share, [tail, 1 - tail])]
            before, after = np.median(rt[:, [max(lower - 1, 0), upper]], axis=0)
            rows.append((days[peak], days[lower], days[upper], p_change, before, after))
        left[window], is_free[window] = 0, False
    return change_table(rows, days, Rt_before=float, Rt_after=float)


def _window_around(peak: int, changed: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Widen it while that takes in draws whose change it has not caught yet."""
    first = last = peak
    while last - first + 1 < _WIDEST_WINDOW:
        is_uncaught = ~changed[:, first : last + 1].any(axis=1)
        gains = [
            np.mean(is_uncaught & changed[:, beside].any(axis=1))
            if is_free[beside[:1]].any()
            else 0
            for beside in (
                np.arange(first - 1, max(first - 3, -1), -1),
                np.arange(last + 1, min(last + 3, len(is_free))),
            )
        ]
        if max(gains) < _NEGLIGIBLE:
            break
        first, last = (first - 1, last) if gains[0] > gains[1] else (first, last + 1)
    return np.arange(first, last + 1)
