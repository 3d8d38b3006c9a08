"""The design of the growth model's regression."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._errors import InputError
from epimodels._series import as_series
from epimodels._wording import quote, quoted, times


def check_covariates(
    covariates: Any, index: pd.Index, days: int, after: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A column for each coefficient. Following on `after`, its last values are the default."""
    day = 1.0 + days * (np.arange(len(index)) + (0 if after is None else len(after)))
    design = pd.DataFrame({"intercept": 1.0, "growth_rate": day}, index)
    if covariates is None:
        return design if after is None else design.assign(**after.iloc[-1, 2:])
    for label, column in _as_frame(covariates, index).items():
        name = f"effect_{label}".replace("/", "_").replace(":", "_")
        if name in design:
            raise InputError(f"`covariates` has the column {quote(label)} twice.")
        design[name] = as_series(column, f"covariates[{quote(label)}]").reindex(index)
        if (absent := index[design[name].isna()]).size:
            raise InputError(
                f"The covariate {quote(label)} has no value at {times(absent)}; fill them in."
            )
    if after is not None and set(design) != set(after):
        raise InputError(
            f"The future covariates give {quoted(list(design)[2:]) or 'nothing'}, and the fit has "
            f"{quoted(list(after)[2:]) or 'none'}."
        )
    if after is None and design.shape[1] >= len(index):
        raise InputError(f"{len(index)} times are too few for {design.shape[1]} coefficients.")
    return design


def _as_frame(covariates: Any, index: pd.Index) -> pd.DataFrame:
    if isinstance(covariates, xr.DataArray):
        covariates = covariates.to_pandas()
    try:
        frame = pd.DataFrame(covariates)
    except (TypeError, ValueError):
        raise InputError(
            f"`covariates` must be a frame, a series or an array, not {quote(covariates)}."
        ) from None
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    if len(frame) == len(index):
        return frame.set_axis(index)
    if isinstance(index, pd.DatetimeIndex):
        raise InputError(f"`covariates` has {len(frame)} undated rows for {len(index)} times.")
    return frame
