"""The renewal model's forecasts, and what changes when it is backtested."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._core.component import Component
from epimodels._core.fit import Fit
from epimodels._data.reporting_intervals import forecast_index, future_ends
from epimodels._data.scenario import Scenario
from epimodels._data.series import future_index
from epimodels._renewal_equation.backtests import complete_only, truncation_until
from epimodels._renewal_equation.streams import Setup
from epimodels._state_space import continue_paths
from epimodels.models.renewal.kernels import layout as at


def forecast(fit: Fit, horizon: int, scenario: Scenario, rng: np.random.Generator) -> xr.Dataset:
    """Weekly or monthly data get totals like their own, with R_t on each total's last day."""
    setup: Setup = fit.setup
    index = forecast_index(setup.cases.index, setup.days, horizon)
    ends = future_ends(setup.cases.index, setup.days, horizon)
    starts = np.append(0, ends[:-1] + 1)
    factors = scenario.factors(future_index(setup.days, int(ends[-1]) + 1))
    # A daily stream beside weekly cases is drawn by the day, with its weekdays, and then added up.
    is_report = np.zeros((len(factors), len(setup.streams)), bool)
    is_report[:, [np.median(stream.intervals.lengths) < 7 for stream in setup.streams]] = True
    is_report[ends] = True

    def future_inputs(past: np.ndarray) -> np.ndarray:
        rows = np.tile(past[-1], (len(factors), 1))
        rows[:, at.IMPORTS], rows[:, at.TRANSMISSION_FACTOR] = setup.imports[-7:].mean(), factors
        rows[:, at.CONTINUES_INTERVAL :: at.INPUTS_PER_STREAM] = ~np.roll(is_report, 1, axis=0)
        return rows

    def totals(daily: np.ndarray) -> np.ndarray:
        return np.add.reduceat(daily, starts, axis=1).astype(np.int64)

    future = continue_paths(fit, len(factors), rng, inputs=future_inputs)
    reports = totals(np.where(is_report, future.observations.clip(0).round(), 0))
    return future.dataset(
        index,
        **{stream.name: reports[..., number] for number, stream in enumerate(setup.streams)},
        Rt=(future.states[..., at.RT] * factors)[:, ends],
        infections=totals(future.states[..., at.INFECTIONS]),
    )


def arguments_between(component: Component, first: Any, last: Any) -> dict[str, Any]:
    return truncation_until(component.call.arguments["truncation"], [component.setup.cases], last)


def outcomes(component: Component, values: pd.Series) -> pd.Series:
    return complete_only(values, [component.setup.cases])
