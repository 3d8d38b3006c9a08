"""The kinds of argument that the public functions share."""

import datetime
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import BitGenerator, Generator, SeedSequence

RandomSeed: TypeAlias = (
    int | np.integer | Sequence[int] | SeedSequence | BitGenerator | Generator | None
)

TimeLike: TypeAlias = str | datetime.date | np.datetime64 | int | np.integer
"""A date, or the number of a step in an undated series."""

SeriesLike: TypeAlias = (
    pd.Series | pd.DataFrame | xr.DataArray | np.ndarray | Sequence[float | None]
)
"""Values by time. A frame has one column of them."""

Times: TypeAlias = TimeLike | Sequence[TimeLike] | pd.Index | np.ndarray
