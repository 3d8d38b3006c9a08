"""The switching model's forecasts, and what changes when it is backtested."""

from typing import Any

import numpy as np
import xarray as xr

from epimodels._core.component import Component
from epimodels._core.fit import Fit
from epimodels._data.scenario import Scenario
from epimodels._data.series import future_index
from epimodels._state_space import continue_paths
from epimodels._utils.validation import whole_number
from epimodels.models.switching_seir.kernels.transition import (
    FIRST_MODIFIER,
    REGIME,
    SUSCEPTIBLE,
    TRANSMISSION,
)


def forecast(fit: Fit, horizon: int, scenario: Scenario, rng: np.random.Generator) -> xr.Dataset:
    """Regimes go on switching, unless the scenario holds one. The last reporting rate stays."""
    n_regimes, held = fit.setup.n_regimes, scenario.regime
    if held is not None:
        whole_number(held, "regime", 0, n_regimes - 1)
    index = future_index(fit.setup.index, horizon)
    factors = scenario.factors(index)

    def under_scenario(parameters: np.ndarray) -> np.ndarray:
        if held is not None:
            parameters[FIRST_MODIFIER + n_regimes :] = np.tile(np.eye(n_regimes)[held], n_regimes)
        by_step = np.tile(parameters, (horizon, 1))
        by_step[:, TRANSMISSION] *= factors
        return by_step

    future = continue_paths(fit, horizon, rng, parameters=under_scenario)
    regime = future.states[..., REGIME].astype(fit.flat("regime").dtype)
    modifier = np.take_along_axis(fit.flat("modifier"), regime.astype(int), axis=1)
    rt = fit.flat("R0")[:, None] * factors * modifier * np.exp(future.states[..., SUSCEPTIBLE])
    return future.dataset(index, prevalence=future.observations[..., 0], Rt=rt, regime=regime)


def arguments_between(component: Component, first: Any, last: Any) -> dict[str, Any]:
    """The changes in reporting that are still inside."""
    start, *changes = component.setup.period_starts
    first = start if first is None else first
    return {"reporting_changes": [t for t in changes if first < t <= last]} if changes else {}
