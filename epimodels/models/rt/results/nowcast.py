"""Each date's eventual count."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from epimodels._core.fit import Fit
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.graph.distributions import draw_reports
from epimodels.models.rt.results.observations import observations
from epimodels.models.rt.results.reports import FittedReports
from steps.numerics import Floats


def nowcast(fit: Fit, rng: Generator) -> xr.DataArray:
    draws, observed = Draws(fit), observations(fit.component)
    indexes = [observed.indexes[dim] for dim in observed.dims]
    by_area = [_in_area(draws, area, indexes[0], rng) for area in range(fit.setup.n_areas)]
    counts = np.stack(by_area, axis=-1).reshape(len(draws), *observed.shape)
    return fit.label(*indexes, cases=counts)["cases"]


def _in_area(draws: Draws, area: int, times: pd.Index, rng: Generator) -> Floats:
    reports = draws.setup.cases
    fitted = FittedReports(draws, reports, area)
    stream, counts = fitted.stream, np.full((len(draws), len(times)), np.nan)
    counts[:, times.get_indexer(stream.intervals.labels)] = fitted.nowcast(rng)

    # A recent day of which nothing is known yet is drawn as a forecast's is.
    days = stream.intervals.days
    if days[-2:].equals(times[-2:]):
        is_unknown = stream.intervals.daily_means().isna().to_numpy() & (stream.completeness != 1)
        is_unknown &= days.isin(times)
        counts[:, times.get_indexer(days[is_unknown])] = draw_reports(
            fitted.expected[:, is_unknown],
            draws.size(reports, 1)[..., area],
            draws["outlier_probability"][:, None],
            rng,
        )
    return counts
