"""Forecasts and scenarios. Each draw goes on from its last state by the model's own equations.

They add one thing to those: `reversal`.

Arrays are over sample, day and area. Days are counted from the first of the data.
"""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from epimodels._core.fit import Fit
from epimodels._data.reporting_intervals import forecast_index, future_ends
from epimodels._data.scenario import Scenario
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.forecast.epidemic import continue_epidemic
from epimodels.models.rt.forecast.reports import changed_reports, draw_totals, future_reports
from epimodels.models.rt.forecast.scenario import Plan, held_inputs, plan_for
from steps.numerics import Floats


def forecast(fit: Fit, horizon: int, scenario: Scenario, rng: Generator) -> xr.Dataset:
    """Weekly or monthly data get totals like their own, with R_t on each total's last day.

    The past that a counterfactual changes is by day, over a dimension `past_time` of its own.
    """
    draws, setup = Draws(fit), fit.setup
    index = setup.cases.first.index
    ends = future_ends(index, setup.days, horizon)
    starts = np.append(0, ends[:-1] + 1)
    plan = plan_for(setup, scenario, int(ends[-1]) + 1)
    rt, infections = continue_epidemic(draws, plan, rng)
    # All that is random in the means comes before the counts, so that one seed gives every
    # scenario the same luck.
    means = [future_reports(draws, stream, plan, infections, rng) for stream in setup.streams]

    future: dict[str, np.ndarray] = {}
    for stream, mean in zip(setup.streams, means, strict=True):
        future[stream.name] = draw_totals(draws, stream, mean, starts, rng)
        future[f"expected_{stream.name}"] = np.add.reduceat(mean, starts, axis=1)
    future["Rt"] = rt[:, plan.n_past + ends]
    future["infections"] = np.add.reduceat(infections[:, -plan.n_future :], starts, axis=1)
    dataset = _label(fit, forecast_index(index, setup.days, horizon).rename("time"), future)
    if plan.is_counterfactual:
        dataset.update(_changed_past(draws, plan, rt, infections))
    held = held_inputs(draws, scenario)
    return dataset.assign_attrs(assumed=held) if held else dataset


def _changed_past(draws: Draws, plan: Plan, rt: Floats, infections: Floats) -> xr.Dataset:
    infections = infections[:, : -plan.n_future]
    past = {"past_Rt": rt[:, : plan.n_past], "past_infections": infections[:, -plan.n_past :]}
    for stream in draws.setup.streams:
        past[f"past_expected_{stream.name}"] = changed_reports(draws, stream, plan, infections)
    return _label(draws.fit, plan.days[: plan.n_past].rename("past_time"), past)


def _label(fit: Fit, times: pd.Index, arrays: dict[str, np.ndarray]) -> xr.Dataset:
    areas = fit.setup.areas
    return fit.label(times, *([] if areas is None else [areas]), **arrays)
