"""The forecast to beat: last week's counts carried forward."""

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._observations import is_daily

_WEEK = 7
_ERRORS_KEPT = 56


def naive_samples(past: xr.DataArray, horizon: int) -> np.ndarray:
    """Equally likely values `horizon` steps after `past` ends, of shape (sample, area).

    The centre is the latest value on the same weekday, or just the latest if the data are not
    daily. Around it lie the same rule's recent errors, each with both signs, as in the forecast
    hubs' baseline. An area with no value to carry forward has NaN.
    """
    index = past.indexes["time"]
    period = _WEEK if is_daily(index) else 1
    lag = -(-horizon // period) * period
    frame = pd.DataFrame(past.to_numpy().reshape(len(index), -1))
    frame = frame.reindex(range(len(frame) + horizon))
    carried = frame.groupby(frame.index % period).ffill().shift(lag)
    errors = (frame - carried).iloc[:-horizon]
    levels = (np.arange(2 * _ERRORS_KEPT) + 0.5) / (2 * _ERRORS_KEPT)
    spread = np.zeros((len(levels), frame.shape[1]))
    for area, column in errors.items():
        if len(recent := column.dropna().to_numpy()[-_ERRORS_KEPT:]):
            spread[:, area] = np.quantile([*recent, *-recent], levels, method="inverted_cdf")
    # With the centre among them, it is the median too.
    return np.maximum(carried.iloc[-1].to_numpy() + np.vstack([spread, 0 * spread[:1]]), 0)
