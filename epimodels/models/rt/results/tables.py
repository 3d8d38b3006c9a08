"""The table by day, and the table of abrupt changes."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from epimodels._core.fit import Fit
from epimodels._renewal_equation.changes import find_changes
from epimodels.models.rt.data.setup import Reports
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.results.reports import FittedReports
from steps.numerics import Floats

Columns = dict[str, np.ndarray]


def summary(fit: Fit, probability: float) -> pd.DataFrame:
    """A row for each day, and for each area if there are several."""
    table = _each_area(fit, partial(_summary, Draws(fit), probability))
    if fit.setup.areas is None:
        return table
    return table.swaplevel().reindex(
        pd.MultiIndex.from_product([table.index.unique("time"), fit.setup.areas])
    )


def changepoints(fit: Fit, probability: float) -> pd.DataFrame:
    draws = Draws(fit)

    def in_area(area: int) -> pd.DataFrame:
        changed, rt = changes_in(draws, area), draws.in_area("Rt", area)
        return find_changes(fit.setup.days, changed, rt, draws["change_probability"], probability)

    table = _each_area(fit, in_area)
    if fit.setup.areas is None:
        return table
    return table.reset_index("area").sort_values("time", kind="stable", ignore_index=True)


def changes_in(draws: Draws, area: int) -> np.ndarray:
    """Over sample and day. A model whose `change_probability` is zero has no such variable."""
    if "change" in draws:
        return draws.in_area("change", area)
    return np.zeros((len(draws), len(draws.setup.days)), bool)


def time_to_double(growth_rate: Floats) -> Floats:
    """In days, and infinite without growth. So an interval that includes no growth has no end."""
    never = np.full(np.shape(growth_rate), np.inf)
    return np.divide(np.log(2), growth_rate, out=never, where=growth_rate > 0)


def _each_area(fit: Fit, table_of: Callable[[int], pd.DataFrame]) -> pd.DataFrame:
    if (areas := fit.setup.areas) is None:
        return table_of(0)
    return pd.concat([table_of(area) for area in range(len(areas))], keys=areas, names=["area"])


def _summary(draws: Draws, probability: float, area: int) -> pd.DataFrame:
    setup, rt = draws.setup, draws.in_area("Rt", area)
    growth = _bands("growth_rate", draws.in_area("growth_rate", area), probability)
    median, slowest, fastest = growth.values()
    cases = _reports(draws, setup.cases, area, probability)
    columns = {
        "cases": cases.pop("cases"),
        **_bands("Rt", rt, probability),
        "probability_above_1": (rt > 1).mean(axis=0),
        **growth,
        **_named("doubling_time", time_to_double(np.array([median, fastest, slowest]))),
        **_named("halving_time", time_to_double(-np.array([median, slowest, fastest]))),
        "change": changes_in(draws, area).mean(axis=0),
        **_bands("infections", draws.in_area("infections", area), probability),
        **cases,
    }
    for stream in setup.streams[1:]:
        if area in stream.by_area:
            columns |= _reports(draws, stream, area, probability)
    columns["mostly_prior"] = setup.cases.by_area[area].mostly_prior
    return pd.DataFrame(columns, setup.days.rename("time"))


def _reports(draws: Draws, reports: Reports, area: int, probability: float) -> Columns:
    """What is said of a total stands on its last day."""
    fitted = FittedReports(draws, reports, area)
    intervals = fitted.stream.intervals

    def by_day(values: np.ndarray) -> Floats:
        column = np.full(len(intervals.days), np.nan)
        column[intervals.ends] = values
        return column

    by_report = {reports.parameter("outlier_probability"): fitted.outlier_probability}
    if reports.lengths.max() > 1:
        by_report[reports.parameter("days_covered")] = intervals.lengths
    if (fitted.stream.completeness != 1).any():
        by_report |= _bands("nowcast", fitted.nowcast(), probability)
    return {
        reports.name: by_day(intervals.totals),
        **_bands(f"expected_{reports.name}", fitted.expected, probability),
        **{name: by_day(values) for name, values in by_report.items()},
    }


def _bands(name: str, draws: Floats, probability: float) -> Columns:
    tail = (1 - probability) / 2
    return _named(name, np.quantile(draws, [0.5, tail, 1 - tail], axis=0))


def _named(name: str, rows: Floats) -> Columns:
    return dict(zip([name, f"{name}_lower", f"{name}_upper"], rows, strict=True))
