"""From whatever a user passes to a factory, to a checked series on a regular index."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._data.frames import index_by_dates
from epimodels._data.rules import rules_version
from epimodels._reading.column_names import names_starts, period_named
from epimodels._reading.time_index import MAX_STEPS, regular_steps, stray_day
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, note, quote, times

# What the readers may say of a series or a triangle that its index cannot.
READER_ATTRS = ("totals", "since", "date_marks", "step", "as_of", "first_report")


def as_series(data: Any, what: str) -> pd.Series:
    """Floats on a sorted index named `time`, with every step and NaN where there is no value.

    `what` is the argument's name, for messages.
    """
    series = _one_column(data, what)
    if series.empty:
        raise InputError(f"`{what}` is empty.")
    attrs = _interval_attrs(series)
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
    every_step = _every_step(checked.index, what)
    _refuse_stray_date(checked.dropna().index, what)
    checked = checked.reindex(every_step)
    checked.attrs = attrs
    return checked


def recorded_attrs(data: pd.Series | pd.DataFrame) -> dict[str, Any]:
    """Those of its `attrs` that can change a model."""
    known = READER_ATTRS if rules_version() > 1 else ()
    return {key: data.attrs[key] for key in known if key in data.attrs}


def _interval_attrs(series: pd.Series) -> dict[str, Any]:
    """What the reader knew, or else what the index says as a file's column would."""
    if rules_version() == 1:
        return {}
    index, attrs = series.index, {}
    if names_starts(str(index.name)) and not isinstance(index, pd.PeriodIndex):
        attrs["date_marks"] = "start"
    if index.dtype.kind in "iuf":
        is_year_and_period = (index // 100).isin(range(1900, 2100)) & (index % 100 <= 53)
        if step := period_named(str(index.name)) or "week or month" * int(is_year_and_period.all()):
            attrs["step"] = step
    return attrs | recorded_attrs(series)


def _refuse_stray_date(index: pd.Index, what: str) -> None:
    if not isinstance(index, pd.DatetimeIndex) or rules_version() == 1:
        return
    if (stray := stray_day(_day_numbers(index))) is not None:
        raise InputError(
            f"`{what}` has a value at {times(index[[stray]])}, years from the others, which lie "
            f"around {times(index[[len(index) // 2]])}; correct that date, or drop it."
        )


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
    counts, attrs = counts.round(), counts.attrs
    if counts.max() > 1e11:
        raise InputError(f"`{what}` reaches {counts.max():g}, which is more than there are people.")
    if (corrections := counts.index[counts < 0]).size:
        if rules_version() > 1:
            attrs = attrs | {"corrections": corrections.astype(str).tolist()}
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
    counts.attrs = attrs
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
        return _as_compact_dates(index.astype(np.int64))
    raise InputError(
        f"`{what}` must be indexed by dates or day numbers, not by labels such as "
        f"{quote(index[0])}. em.read_counts reads most spellings of dates."
    )


def _as_compact_dates(numbers: pd.Index) -> pd.Index:
    """Dates, if the numbers are such as 20240330."""
    if rules_version() == 1 or numbers.empty or not 18e6 < numbers.min() <= numbers.max() < 3e7:
        return numbers
    dates = pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce")
    return numbers if dates.hasnans else dates.as_unit("us")


def _one_column(data: Any, what: str) -> pd.Series:
    if isinstance(data, xr.DataArray) and data.ndim <= 2:
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        data = index_by_dates(data, what)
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
