"""The renewal model's future: R_t goes on walking and jumping, and reports keep their weekdays."""

import numpy as np
import xarray as xr

from epimodels._fit import Fit
from epimodels._scenario import Scenario
from epimodels._series import future_index
from epimodels._spans import future_ends
from epimodels._state_space import continue_paths
from epimodels.models.renewal import layout as at
from epimodels.models.renewal.inputs import Setup


def forecast(fit: Fit, horizon: int, scenario: Scenario, rng: np.random.Generator) -> xr.Dataset:
    """Weekly or monthly data get totals like their own, with R_t on each total's last day."""
    setup: Setup = fit.setup
    index = future_index(setup.cases.index, horizon)
    ends = future_ends(setup.cases.index, setup.days, horizon)
    starts = np.append(0, ends[:-1] + 1)
    factors = scenario.factors(future_index(setup.days, int(ends[-1]) + 1))
    # A daily stream beside weekly cases is drawn by the day, with its weekdays, and then added up.
    is_report = np.zeros((len(factors), len(setup.streams)), bool)
    is_report[:, [np.median(stream.spans.lengths) < 7 for stream in setup.streams]] = True
    is_report[ends] = True

    def future_inputs(past: np.ndarray) -> np.ndarray:
        rows = np.tile(past[-1], (len(factors), 1))
        rows[:, at.IMPORTS], rows[:, at.TRANSMISSION_FACTOR] = setup.imports[-7:].mean(), factors
        rows[:, at.CONTINUES_SPAN :: at.INPUTS_PER_STREAM] = ~np.roll(is_report, 1, axis=0)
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
