"""The counts by time and area, and what changes when the model is back-tested on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._core.component import Component
from epimodels._renewal_equation.backtests import complete_only, triangle_until, truncation_until
from epimodels._renewal_equation.triangle.table import is_triangle
from epimodels._utils.errors import InputError
from epimodels.models.rt.data.setup import Reports, Setup


def observations(component: Component) -> xr.DataArray:
    """From the first report on, with NaN where there is none."""
    setup: Setup = component.setup
    table = _table(setup, setup.cases, setup.cases.totals)
    if setup.areas is None:
        return xr.DataArray(table[0], name="cases")
    return xr.DataArray(table.set_axis(setup.areas, axis=1), name="cases")


def tabulate(component: Component, truth: xr.Dataset) -> xr.Dataset:
    """Areas' reports are one list in the model. Here each stream is by time and area."""
    setup: Setup = component.setup
    for stream in () if setup.areas is None else setup.streams:
        name = component.call.full_name(stream.name)
        table = _table(setup, stream, truth[name].to_numpy())
        time, area = component.model.named_vars_to_dims[component["Rt"].name]
        if not table.index.equals(setup.days):
            time = component.call.full_name(stream.parameter("observed_time"))
        values = xr.DataArray(table.to_numpy(), {time: table.index.to_numpy()}, [time, area])
        truth = truth.drop_dims(truth[name].dims).assign({name: values})
    return truth


def _table(setup: Setup, stream: Reports, totals: np.ndarray) -> pd.DataFrame:
    """The reports by their own dates, with a column for each area's position."""
    columns = {
        area: pd.Series(totals[stream.areas == area], own.intervals.labels)
        for area, own in stream.by_area.items()
    }
    index = stream.first.index.rename("time")
    index = index[index >= min(column.index[0] for column in columns.values())]
    return pd.DataFrame(columns, index, range(setup.n_areas), dtype=float)


def arguments_between(component: Component, first: Any, last: Any) -> dict[str, Any]:
    """A week's total covers days beyond its date, so what is given by day is not cut at dates.

    The model reads it only on its own days.
    """
    given, setup = component.call.arguments, component.setup
    if not is_triangle(given["truncation"]):
        arguments = truncation_until(given["truncation"], setup.cases.by_area.values(), last)
    elif setup.areas is None:
        arguments = triangle_until(given["truncation"], given["cases"], first, last)
    else:
        raise InputError(
            "The triangle does not say what each area's count was on earlier days, so the model "
            "cannot be refitted as it stood then. Fit each area with a triangle of its own."
        )
    if not setup.cases.first.index[-2:].equals(setup.days[-2:]):
        for name in ("covariates", "offset", "ascertainment"):
            if isinstance(given[name], pd.Series | pd.DataFrame | Mapping):
                arguments[name] = given[name]
    return arguments


def outcomes(component: Component, values: pd.Series) -> pd.Series:
    return complete_only(values, component.setup.cases.by_area.values())
