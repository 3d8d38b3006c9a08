"""The counts as they were given, which the observed variable holds only as a list of reports."""

import pandas as pd
import xarray as xr

from epimodels._core.component import Component
from epimodels.models.rt.data.setup import Reports, Setup


def observations(component: Component) -> xr.DataArray:
    setup: Setup = component.setup
    counts = xr.DataArray(counts_of(setup, setup.cases), dims=["time", "area"], name="cases")
    return counts.squeeze("area", drop=True) if setup.areas is None else counts


def counts_of(setup: Setup, stream: Reports) -> pd.DataFrame:
    """By time and area, from the first report on, with NaN where there is none."""
    index = stream.first.index
    index = index[index >= min(own.intervals.labels[0] for own in stream.by_area.values())]
    columns = {
        area: pd.Series(own.intervals.totals, own.intervals.labels)
        for area, own in stream.by_area.items()
    }
    table = pd.DataFrame(columns, index.rename("time"), range(setup.n_areas), dtype=float)
    return table if setup.areas is None else table.set_axis(setup.areas, axis=1)
