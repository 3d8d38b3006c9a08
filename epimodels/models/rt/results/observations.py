"""The counts by time and area, and what changes when the model is back-tested on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._core.component import Component
from epimodels._renewal_equation.backtests import complete_only, truncation_until
from epimodels.models.rt.data.setup import Setup


def observations(component: Component) -> xr.DataArray:
    """From the first report on, with NaN where there is none."""
    setup: Setup = component.setup
    reports = [stream.intervals for stream in setup.cases.by_area.values()]
    index = setup.cases.first.index.rename("time")
    index = index[index >= min(own.labels[0] for own in reports)]
    table = np.column_stack([pd.Series(own.totals, own.labels).reindex(index) for own in reports])
    if setup.areas is None:
        return xr.DataArray(table[:, 0], [index], name="cases")
    return xr.DataArray(table, [index, setup.areas], name="cases")


def arguments_between(component: Component, first: Any, last: Any) -> dict[str, Any]:
    """A week's total covers days beyond its date, so what is given by day is not cut at dates.

    The model reads it only on its own days.
    """
    given, setup = component.call.arguments, component.setup
    arguments = truncation_until(given["truncation"], setup.cases.by_area.values(), last)
    if not setup.cases.first.index[-2:].equals(setup.days[-2:]):
        for name in ("covariates", "offset", "ascertainment"):
            if isinstance(given[name], pd.Series | pd.DataFrame | Mapping):
                arguments[name] = given[name]
    return arguments


def outcomes(component: Component, values: pd.Series) -> pd.Series:
    return complete_only(values, component.setup.cases.by_area.values())
