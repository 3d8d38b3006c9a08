"""From running totals to new counts, and a warning when counts look like running totals."""

import numpy as np
import pandas as pd

from epimodels._utils.messages import listing, quote, warn

# Fewer rises than this without a fall are common early in an outbreak.
FEWEST_RISES = 14
# Running totals are corrected downwards now and then.
FALLS_PER_RISE = 0.03


def difference(totals: pd.DataFrame, name: str) -> pd.DataFrame:
    """The first total covers an unknown span, so its count is missing."""
    rises, falls = _rises_and_falls(totals)
    if falls.sum() > max(3, rises.sum() / 2):
        warn(f"Column {quote(name)} falls {falls.sum():,} times; is it really cumulative?")
    after_gap = (totals.notna() & totals.shift().isna() & totals.ffill().shift().notna()).any(
        axis=1
    )
    if after_gap.any():
        times = totals.index[after_gap].astype(str)
        warn(
            f"The total before {listing(times, len(times))} is missing, so the new count there "
            "is missing too."
        )
    return totals.diff()


def warn_if_cumulative(counts: pd.DataFrame, name: str) -> None:
    rises, falls = _rises_and_falls(counts)
    climbing = (rises >= FEWEST_RISES) & (falls <= FALLS_PER_RISE * rises)
    if climbing.any() and falls.sum() <= FALLS_PER_RISE * rises.sum():
        warn(
            f"Column {quote(name)} {'almost never' if falls.any() else 'never'} falls; if it holds "
            "running totals, pass cumulative=True."
        )


def _rises_and_falls(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    changes = np.diff(frame.ffill().to_numpy(), axis=0)
    return (changes > 0).sum(axis=0), (changes < 0).sum(axis=0)
