"""New counts joined to the earlier ones, whatever dates they repeat, skip or revise."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._assumptions import warn
from epimodels._errors import InputError
from epimodels._series import as_series, future_index
from epimodels._wording import times


def extended(earlier: Any, new_data: Any, what: str, revisions: str) -> pd.Series | None:
    """The whole series, or None if `new_data` adds nothing to it."""
    old = as_series(earlier, what)
    new = _on_same_steps(old, new_data)
    past, later = new[new.index <= old.index[-1]].dropna(), new[new.index > old.index[-1]]
    revised = past[past != old.reindex(past.index)]
    if len(revised) and revisions == "refuse":
        before = old.get(revised.index[0], np.nan)
        raise InputError(
            f"The new data revise `{what}` at {times(revised.index)}; the first was "
            f"{'missing' if np.isnan(before) else f'{before:g}'} and is now {revised.iloc[0]:g}. "
            'Pass revisions="refit" to start again, or revisions="ignore" to keep what was fitted.'
        )
    if len(revised) and revisions == "ignore":
        warn(f"The revisions of `{what}` at {times(revised.index)} are ignored.")
        revised = revised[:0]
    if later.empty and revised.empty:
        warn(f"The new data have nothing after {times(old.index[-1:])}, so the fit is unchanged.")
        return None

    whole = as_series(pd.concat([old.drop(revised.index, errors="ignore"), revised, later]), what)
    whole.name, added = old.name, whole[whole.index > old.index[-1]]
    if not added.index.equals(future_index(old.index, len(added))) or (
        len(whole.loc[old.index[0] : old.index[-1]]) != len(old)
    ):
        raise InputError(
            f"The new dates, from {times(new.index[:1])}, are not on the steps of the earlier "
            f"ones, which go on with {times(future_index(old.index, 2))}."
        )
    if (skipped := added.index[added.isna()]).size:
        warn(f"The new data have no count at {times(skipped)}.")
    return whole


def _on_same_steps(old: pd.Series, new_data: Any) -> pd.Series:
    new = as_series([new_data] if isinstance(new_data, Real) else new_data, "new_data")
    if not isinstance(new_data, pd.Series | pd.DataFrame | xr.DataArray):
        return new.set_axis(future_index(old.index, len(new)))
    if isinstance(new.index, pd.DatetimeIndex) != isinstance(old.index, pd.DatetimeIndex):
        raise InputError(
            f"The fit ends at {times(old.index[-1:])} and the new data start at "
            f"{times(new.index[:1])}: both need dates, or both day numbers."
        )
    return new
