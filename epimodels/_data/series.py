"""From whatever a user passes to a factory, to a checked series on a regular index."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._reading.timeline import MAX_STEPS, regular_steps
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, note, quote, quoted, times


def as_series(data: Any, what: str) -> pd.Series:
    """Floats on a sorted index named `time`, with every step and NaN where there is no value.

    `what` is the argument's name, for messages.
    """
    series = _one_column(data, what)
    if series.empty:
        raise InputError(f"`{what}` is empty.")
    series = series.set_axis(as_times(series.index, what))
    numbers = pd.to_numeric(series, errors="coerce") if series.dtype.kind not in "Mm" else np.nan
    values = pd.Series(numbers, series.index).astype("Float64").to_numpy(float, na_value=np.nan)
    if (wrong := np.flatnonzero(~np.isfinite(values) & series.notna().to_numpy())).size:
        raise InputError(
            f"`{what}` must hold numbers, but at {times(series.index[wrong[:1]])} it has "
            f"{quote(series.iloc[wrong[0]])}. Use NaN where there is no value."
        )
    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()].unique()
        raise InputError(
            f"`{what}` has more than one value at {times(repeated)}; pick or sum them."
        )
    checked = pd.Series(values, series.index, name=series.name).sort_index()
    return checked.reindex(_every_step(checked.index, what))


def as_counts(data: Any, what: str, *, at_least: int = 1, negatives: str = "missing") -> pd.Series:
    """`as_series`, with whole numbers of zero or more, and `at_least` so many of them.

    A negative count corrects earlier ones. It becomes `"missing"`, or is `"spread"` back over them.
    """
    one_of(negatives, "negatives", "missing", "spread")
    counts = as_series(data, what)
    if (broken := counts[(counts - counts.round()).abs() > 1e-6]).size:
        raise InputError(
            f"`{what}` must be whole numbers, but at {times(broken.index[:1])} it has "
            f"{broken.iloc[0]:g}. Pass raw counts, not rates or averages."
        )
    counts = counts.round()
    if counts.max() > 1e11:
        raise InputError(f"`{what}` reaches {counts.max():g}, which is more than there are people.")
    if (corrections := counts.index[counts < 0]).size:
        if negatives == "spread":
            counts = _spread_back(counts, what)
            note(f"Negative `{what}` at {times(corrections)} were taken off the earlier counts.")
        else:
            counts = counts.where(counts >= 0)
            assume(
                f"`{what}` is negative at {times(corrections)}, which is treated as missing. "
                'With negatives="spread", a correction is taken off the earlier counts instead.'
            )
    if counts.count() < at_least:
        raise InputError(
            f"`{what}` has {counts.count()} usable count{'s' * int(counts.count() != 1)}, "
            f"and this model needs at least {at_least}."
        )
    return counts


def _spread_back(counts: pd.Series, what: str) -> pd.Series:
    """Shrink the earlier counts in proportion, keeping them whole and their total exact."""
    values = counts.fillna(0).to_numpy(copy=True)
    for t in np.flatnonzero(values < 0):
        running = values[:t].cumsum()
        if values[: t + 1].sum() < 0:
            raise InputError(
                f"The correction to `{what}` at {times(counts.index[[t]])} is larger than all the "
                "earlier counts together, so it cannot be spread back."
            )
        values[:t] = np.diff(np.round(running * (1 + values[t] / running[-1])), prepend=0)
        values[t] = 0
    # The day of a correction has no count of its own.
    return pd.Series(values, counts.index, name=counts.name).where(counts >= 0)


def one_of(value: Any, what: str, *choices: Any) -> None:
    """Refuse an option that is not among the choices."""
    if not isinstance(value, str | bool | None) or value not in choices:
        raise InputError(f"{what}= must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def future_index(index: pd.Index, horizon: int) -> pd.Index:
    """The `horizon` steps that follow a regular index."""
    if not isinstance(index, pd.DatetimeIndex):
        return pd.RangeIndex(index[-1] + 1, index[-1] + 1 + horizon, name="time")
    _, step = regular_steps(_day_numbers(index))
    return pd.date_range(index[-1], periods=horizon + 1, freq=step, name="time", unit="us")[1:]


def as_times(index: pd.Index, what: str) -> pd.Index:
    """Labels as dates with no time of day or zone, or as whole numbers."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    elif index.dtype.kind == "O" and all(isinstance(label, str | datetime.date) for label in index):
        dates = pd.to_datetime(index, format="ISO8601", errors="coerce")
        index = dates if dates.notna().all() else index
    if isinstance(index, pd.MultiIndex) or index.hasnans:
        raise InputError(f"`{what}` needs one date or day number for each value.")
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).normalize().as_unit("us")
    if index.dtype.kind in "iuf" and (index == np.round(index)).all():
        return index.astype(np.int64)
    raise InputError(
        f"`{what}` must be indexed by dates or day numbers, not by labels such as "
        f"{quote(index[0])}. em.read_counts reads most spellings of dates."
    )


def _one_column(data: Any, what: str) -> pd.Series:
    if isinstance(data, xr.DataArray) and data.ndim <= 2:
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        dates = [name for name, dtype in data.dtypes.items() if dtype.kind == "M"]
        data = data.set_index(dates) if len(dates) == 1 else data
        if data.shape[1] != 1:
            names = quoted(list(map(str, data.columns)))
            raise InputError(f"`{what}` has the columns {names}; pass one of them.")
        return data.iloc[:, 0]
    if isinstance(data, pd.Series):
        return data
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] == 1:
        data = data[:, 0]
    if not isinstance(data, list | tuple | range | np.ndarray) or getattr(data, "ndim", 1) != 1:
        hint = " Read a file with em.read_counts." if isinstance(data, str) else ""
        raise InputError(f"`{what}` must be one series of numbers, not {quote(data)}.{hint}")
    return pd.Series(data)


def _day_numbers(index: pd.Index) -> np.ndarray:
    return index.to_numpy().astype("M8[D]").astype(np.int64)


def _every_step(index: pd.Index, what: str) -> pd.Index:
    is_dated = isinstance(index, pd.DatetimeIndex)
    positions, step = regular_steps(_day_numbers(index)) if is_dated else (index - index[0], "")
    length = int(positions[-1]) + 1
    if length > MAX_STEPS:
        raise InputError(
            f"`{what}` spans {length:,} time steps, between {times(index[[0, -1]])}, and the "
            f"limit is {MAX_STEPS:,}; is one of them mistyped?"
        )
    if is_dated:
        return pd.date_range(index[0], periods=length, freq=step, name="time", unit="us")
    return pd.RangeIndex(index[0], index[0] + length, name="time")
