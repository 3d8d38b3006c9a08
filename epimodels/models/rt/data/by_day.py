"""Covariates, an offset and ascertainment, checked and laid on the model's days and areas."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor import TensorVariable

from epimodels._data.series import as_times
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, quoted, times
from epimodels.models.rt.data.setup import Covariates
from steps.numerics import Floats


def check_covariates(covariates: Any, days: pd.Index, areas: pd.Index | None) -> Covariates | None:
    if covariates is None:
        return None
    columns = covariates_by_name(covariates)
    values = np.stack([on_days(column, name, days, areas) for name, column in columns.items()], -1)
    for name, column in zip(columns, np.moveaxis(values, -1, 0), strict=True):
        if np.ptp(column) == 0:
            raise InputError(
                f"The covariate {quote(name)} is constant at {column.flat[0]:g} on the days of "
                "`cases`, so they say nothing of its effect. Leave it out."
            )
    centres = values.mean(axis=(0, 1))
    return Covariates(pd.Index(columns), values - centres, centres)


def covariates_by_name(covariates: Any) -> dict[str, Any]:
    """Each covariate as a series, or as a frame with a column for each area."""
    if isinstance(covariates, xr.Dataset):
        covariates = dict(covariates.data_vars)
    elif isinstance(covariates, xr.DataArray):
        covariates = covariates.to_pandas()
    elif isinstance(covariates, np.ndarray) and covariates.ndim == 2:
        covariates = {f"covariate_{i}": column for i, column in enumerate(covariates.T)}
    if isinstance(covariates, pd.DataFrame):
        dates = [name for name, dtype in covariates.dtypes.items() if dtype.kind == "M"]
        covariates = covariates.set_index(dates) if len(dates) == 1 else covariates
        if covariates.columns.has_duplicates:
            raise InputError("covariates= has two columns of one name; rename one.")
    elif not isinstance(covariates, Mapping):
        name = getattr(covariates, "name", None)
        covariates = {"covariate" if name is None else name: covariates}
    if not len(covariates.keys()):
        raise InputError("covariates= has no column. For none, leave it out.")
    return {str(name): column for name, column in covariates.items()}


def on_days(values: Any, name: str, days: pd.Index, areas: pd.Index | None) -> Floats:
    """A number, a series or a frame with a column for each area, over day and area.

    A value by week or month holds on the days of the period that its date ends.
    """
    shape = (len(days), 1 if areas is None else len(areas))
    if isinstance(values, Real):
        values = pd.Series(values, days)
    elif isinstance(values, xr.DataArray):
        values = values.to_pandas()
    if not isinstance(values, pd.Series | pd.DataFrame):
        if np.ndim(values) not in (1, 2) or len(values) != len(days):
            raise InputError(
                f"`{name}` lacks dates, and has shape {np.shape(values)} for {len(days)} days. "
                "Give it as a Series indexed like `cases`."
            )
        columns = areas if np.shape(values)[1:] == shape[1:] else None
        values = (
            pd.DataFrame(values, days, columns) if np.ndim(values) == 2 else pd.Series(values, days)
        )
    if isinstance(values, pd.DataFrame):
        if areas is not None:
            check_same_areas(values.columns, areas, name)
        elif values.shape[1] != 1:
            raise InputError(f"`{name}` has {values.shape[1]} columns, but `cases` is one series.")
        values = values if areas is None else values[areas]
    table = _aligned(pd.DataFrame(values), name, days)
    numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    if (is_bad := ~np.isfinite(numbers).all(axis=1)).any():
        raise InputError(
            f"`{name}` is NaN or not a number at {times(days[is_bad])}. Fill it in, for example "
            "with .interpolate()."
        )
    return np.broadcast_to(numbers, shape).copy()


def _aligned(table: pd.DataFrame, name: str, days: pd.Index) -> pd.DataFrame:
    table = table.set_axis(as_times(table.index, name)).sort_index()
    is_dated = isinstance(days, pd.DatetimeIndex)
    if isinstance(table.index, pd.DatetimeIndex) != is_dated:
        cause = (
            "lacks dates, and `cases` has them" if is_dated else "has dates, and `cases` has none"
        )
        raise InputError(f"`{name}` {cause}. Index both alike.")
    if table.index.has_duplicates:
        repeated = table.index[table.index.duplicated()].unique()
        raise InputError(f"`{name}` has more than one value at {times(repeated)}.")
    rows = table.index.get_indexer(days)
    gaps = table.index.diff()[1:].days if is_dated else []
    if len(gaps) and min(gaps) >= 7 and max(gaps) - min(gaps) <= 3:
        rows = table.index.get_indexer(days, "bfill", tolerance=pd.Timedelta(days=max(gaps) - 1))
    if (rows < 0).any():
        raise InputError(
            f"`{name}` lacks the {'dates' if is_dated else 'days'} {times(days[rows < 0])}, which "
            "the model covers. Extend it, or cut `cases`."
        )
    return table.iloc[rows]


def check_same_areas(given: pd.Index, areas: pd.Index, name: str) -> None:
    """Further areas do no harm, but are listed beside missing ones, as they may be misspelt."""
    if len(missing := areas.difference(given, sort=False)):
        others = given.difference(areas, sort=False)
        raise InputError(
            f"`{name}` lacks the areas {quoted(list(map(str, missing)))} of `cases`."
            + (
                f" It has {quoted(list(map(str, others)))}, which `cases` lacks."
                if len(others)
                else ""
            )
        )


def as_path(values: Any, name: str, days: pd.Index, areas: pd.Index | None) -> TensorVariable:
    """A user's tensor or data, as a tensor that broadcasts to a path."""
    shape = (len(days),) if areas is None else (len(days), len(areas))
    if not isinstance(values, TensorVariable):
        return pt.constant(on_days(values, name, days, areas).reshape(shape))
    path = values[:, None] if values.ndim == 1 and areas is not None else values
    sizes = tuple(path.shape.eval(mode="FAST_COMPILE").tolist())
    if sizes and (len(sizes) != len(shape) or sizes not in (shape, (len(days), 1))):
        raise InputError(
            f"{name}= has shape {sizes}, and the model has {len(days)} days, from "
            f"{times(days[:1])} to {times(days[-1:])}"
            + (". " if areas is None else f", and {len(areas)} areas. ")
            + "Give one number, or one for each."
        )
    return pt.specify_shape(path, sizes) if sizes else path
