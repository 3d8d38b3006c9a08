"""Each draw goes on from its own last stages and counts."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from epimodels._core.fit import Fit
from epimodels._data.scenario import Scenario
from epimodels._data.series import as_times, future_index
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, quoted, warn
from epimodels.models.coupled_outbreaks.data.checks import PanelIndex, column
from epimodels.models.coupled_outbreaks.data.checks import positions as positions_of_areas
from epimodels.models.coupled_outbreaks.data.counts import Counts
from epimodels.models.coupled_outbreaks.data.panel import Panel
from epimodels.models.coupled_outbreaks.kernels.observation import COUNT, draw_counts
from epimodels.models.coupled_outbreaks.results import positions
from steps.coupled_hmm import draw_paths, pressure_on
from steps.numerics import Floats


def forecast(fit: Fit, horizon: int, scenario: Scenario, rng: Generator) -> xr.Dataset:
    """`cases` and `state`. Each area goes on from its last known count."""
    panel, future = fit.setup.panel, future_index(fit.setup.panel.times, horizon)
    covariates = _covariates(panel, future, scenario.covariates, fit.call.arguments)
    last_known = (np.isfinite(panel.counts) * np.arange(len(panel.times))).max(axis=1)
    first = last_known.min()
    design = np.concatenate([panel.design[..., first:], panel.design_of(covariates, horizon)], 2)
    to_draw = np.arange(design.shape[2]) + first > last_known[:, None]
    known = np.pad(np.nan_to_num(panel.counts[:, first:]), [(0, 0), (0, horizon)])
    counts, cells = Counts(panel, known, to_draw), np.argwhere(to_draw).copy()
    ahead, certainly = design[..., -horizon - 1 :].copy(), np.eye(len(panel.stages.state))

    shape = (np.prod(fit.shape), horizon, len(panel.areas))
    drawn: dict[str, Any] = {"cases": np.empty(shape, np.int64), "state": np.empty(shape, np.int8)}
    for sample, at in enumerate(positions(fit)):
        moves = panel.transitions(at.coefficients, ahead)
        onward = draw_paths(
            panel.structure, moves._replace(initial=certainly[at.paths[:, -1]]), rng
        )
        paths = np.hstack([at.paths[:, first:-1], onward])
        table, states = counts.table(at.coefficients, design), panel.stages.state[paths]
        draw_counts(table, states, pressure_on(panel.structure, paths), cells, False, rng)
        drawn["cases"][sample] = table[COUNT].T[-horizon:]
        drawn["state"][sample] = states.T[-horizon:]
    return fit.label(future, panel.areas.rename("area"), **drawn)


def _covariates(panel: Panel, future: pd.Index, given: Any, arguments: Any) -> dict[str, Floats]:
    """The scenario's values. A covariate that it does not have keeps its last value."""
    values = {
        name: np.repeat(past[:, -1:], len(future), axis=1)
        for name, past in panel.covariates.items()
    }
    grid = None if given is None else _grid(panel, future, given, arguments)
    changed = [name for name in values if grid is not None and name in grid.data]
    if grid is not None:
        if not changed:
            raise InputError(
                f"The scenario must set one of the covariates: {quoted(list(values)) or 'none'}."
            )
        for name in changed:
            values[name] = grid.spread(name, "covariates")
            if (missing := np.isnan(values[name])).any():
                raise InputError(f"The scenario has no {quote(name)} for {grid.cells(missing)}.")
    varying = [name for name, past in panel.covariates.items() if np.ptp(past, axis=1).any()]
    if held := [name for name in varying if name not in changed]:
        warn(
            f"The forecast keeps the last value of {quoted(held)}. Give future ones with "
            "em.Scenario(covariates=table)."
        )
    return values


def _grid(panel: Panel, future: pd.Index, table: Any, arguments: Any) -> PanelIndex:
    """The table's future rows. Without a column of areas, a row holds for them all."""
    time, area = arguments["time"], arguments["area"]
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"The scenario's covariates must be a DataFrame with {quote(time)} in it.")
    if levels := [name for name in table.index.names if name is not None and name not in table]:
        table = table.reset_index(levels)
    if area not in table:
        table = table.merge(pd.DataFrame({area: panel.areas}), how="cross")
    steps = future.get_indexer(as_times(pd.Index(column(table, time, "time")), time))
    table, steps = table[steps >= 0], steps[steps >= 0]
    places = positions_of_areas(table[area], panel.areas, "covariates"), steps
    return PanelIndex(table, panel.areas, future, places).without_repeats("The scenario")
