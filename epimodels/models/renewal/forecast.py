"""The renewal model's future: R_t goes on walking and jumping, and reports keep their weekdays."""

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._fit import Fit
from epimodels._scenario import Scenario
from epimodels._series import future_index
from epimodels._state_space import continue_paths
from epimodels.models.renewal import layout as at
from epimodels.models.renewal.inputs import Setup


def forecast(fit: Fit, horizon: int, scenario: Scenario, rng: np.random.Generator) -> xr.Dataset:
    """Weekly or monthly data get totals like their own, with R_t on each total's last day."""
    setup: Setup = fit.setup
    index = future_index(setup.cases.index, horizon)
    ends = _last_days(setup, horizon)
    factors = scenario.factors(future_index(setup.days, int(ends[-1]) + 1))

    def future_inputs(past: np.ndarray) -> np.ndarray:
        rows = np.tile(past[-1], (len(factors), 1))
        rows[:, at.IMPORTS], rows[:, at.TRANSMISSION_FACTOR] = setup.imports[-7:].mean(), factors
        continues = ~np.isin(np.arange(len(rows)), [0, *(ends + 1)])
        rows[:, at.CONTINUES_SPAN :: at.INPUTS_PER_STREAM] = continues[:, None]
        return rows

    future = continue_paths(fit, len(factors), rng, inputs=future_inputs)
    reports = future.observations[:, ends].clip(0).round().astype(np.int64)
    infections = future.states[..., at.INFECTIONS]
    return future.dataset(
        index,
        **{stream.name: reports[..., number] for number, stream in enumerate(setup.streams)},
        Rt=(future.states[..., at.RT] * factors)[:, ends],
        infections=np.add.reduceat(infections, [0, *(ends[:-1] + 1)], axis=1).astype(np.int64),
    )


def _last_days(setup: Setup, horizon: int) -> np.ndarray:
    """The last day of each future report, counted from 0 for the day after the data."""
    index, last = setup.cases.index, setup.days[-1]
    if index[-2:].equals(setup.days[-2:]):
        return np.arange(horizon)
    dates = future_index(index, horizon + 1)
    ends = dates[:-1] if index[-1] == last else dates[1:] - pd.Timedelta(days=1)
    return (ends - last).days.to_numpy() - 1
