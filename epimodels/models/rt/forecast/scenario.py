"""A scenario, laid on the days that a forecast runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimodels._data.scenario import Scenario
from epimodels._data.series import future_index
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quoted, times
from epimodels._utils.validation import as_time
from epimodels.models.rt.data.by_day import covariates_by_name, on_days
from epimodels.models.rt.data.setup import Covariates, Setup
from epimodels.models.rt.draws import Draws
from steps.numerics import Floats


@dataclass(frozen=True)
class Plan:
    """What is given on each of the `days` that are run.

    Attributes
    ----------
    first
        The position in the data of the first of them: the last day, or a counterfactual's start.
    factors
        On transmission.
    covariates
        Over day, area and covariate, and centred as in the fit.
    """

    days: pd.Index
    first: int
    n_future: int
    is_counterfactual: bool
    factors: Floats
    covariates: Floats | None

    @property
    def n_past(self) -> int:
        return len(self.days) - self.n_future

    @property
    def past(self) -> slice:
        return slice(self.first, None)

    def hold(self, path: Floats) -> Floats:
        """A path over the past days, continued at its last value."""
        return np.pad(path, [(0, 0), (0, self.n_future), (0, 0)], "edge")


def plan_for(setup: Setup, scenario: Scenario, n_future: int) -> Plan:
    future = future_index(setup.days, n_future)
    days, start = setup.days.append(future), future[0]
    if scenario.start is not None:
        start = as_time(scenario.start, days, "The scenario's start")
        if not days[0] <= start <= days[-1]:
            raise InputError(
                f"The scenario starts at {scenario.start}, outside the data and the forecast, "
                f"which run from {times(days[:1])} to {times(days[-1:])}."
            )
    is_changed = days >= start
    first, covariates = min(int(is_changed.argmax()), len(setup.days) - 1), None
    if setup.covariates:
        coming = _future_covariates(setup.covariates, scenario.covariates, future, setup.areas)
        covariates = np.concatenate([setup.covariates.values[first:], coming])
    elif scenario.covariates is not None:
        raise InputError("The scenario has covariates, but the model was fitted without any.")
    factors = np.where(is_changed[first:], float(scenario.transmission), 1.0)
    return Plan(days[first:], first, n_future, start <= setup.days[-1], factors, covariates)


def _future_covariates(
    past: Covariates, given: Any, future: pd.Index, areas: pd.Index | None
) -> Floats:
    values = np.repeat(past.values[-1:], len(future), axis=0)
    for name, column in _by_name(given, past.names).items():
        position = past.names.get_loc(name)
        values[..., position] = on_days(column, name, future, areas) - past.centres[position]
    return values


def _by_name(given: Any, names: pd.Index) -> dict[str, Any]:
    """Columns without names are taken in the model's order."""
    if given is None:
        return {}
    is_named = hasattr(given, "columns") or getattr(given, "name", None) is not None
    if isinstance(given, list | tuple):
        given = np.asarray(given)
    columns = covariates_by_name(given)
    if not is_named and (isinstance(given, pd.Series) or not hasattr(given, "keys")):
        if len(columns) != len(names):
            raise InputError(f"Name the scenario's covariates, from {quoted(list(names))}.")
        return dict(zip(names, columns.values(), strict=True))
    if unknown := [name for name in columns if name not in names]:
        raise InputError(
            f"The scenario has the covariates {quoted(unknown)}, and the model has "
            f"{quoted(list(names))}."
        )
    return columns


def held_inputs(draws: Draws, scenario: Scenario) -> str:
    """A sentence on the inputs whose future nobody gave, if there are any."""
    fit = draws.fit
    names = [name for name in ("offset", "ascertainment") if _varies(fit.call.arguments[name])]
    if covariates := fit.setup.covariates:
        given = _by_name(scenario.covariates, covariates.names)
        names = [*(name for name in covariates.names if name not in given), *names]
    names += ["Rt"] * draws.is_intervention("Rt")
    return f"The forecast holds {quoted(names)} at the last day's value." if names else ""


def _varies(values: Any) -> bool:
    return values is not None and not np.isscalar(values) and getattr(values, "ndim", 1) > 0
