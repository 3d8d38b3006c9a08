"""Each drawn epidemic, carried on with its own parameters."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from epimodels._core.fit import Fit
from epimodels._data.reporting_intervals import forecast_index, future_ends
from epimodels._data.scenario import Scenario
from epimodels._data.series import as_series, future_index
from epimodels._state_space import continue_paths
from epimodels.models.stochastic_seir.kernels import layout as at


def forecast(fit: Fit, horizon: int, scenario: Scenario, rng: Generator) -> xr.Dataset:
    """Reports for `horizon` steps of the data, and the state at the end of each."""
    days, steps = fit.setup.intervals.days, as_series(fit.call.arguments["cases"], "cases").index
    index, ends = forecast_index(steps, days, horizon), future_ends(steps, days, horizon)
    lengths = np.diff(ends, prepend=-1)

    inputs = np.empty((lengths.sum(), 2))
    inputs[:, at.DAYS_COVERED] = np.concatenate([np.arange(1, n + 1) for n in lengths])
    inputs[:, at.FACTOR] = scenario.factors(future_index(days, len(inputs)))
    future = continue_paths(fit, len(inputs), rng, inputs=inputs)
    states = future.states[:, ends]
    return future.dataset(
        index,
        # The normal distribution is an approximation to a count.
        cases=np.rint(future.observations[:, ends, 0]).clip(0).astype(np.int64),
        Rt=states[..., at.RT],
        onsets=states[..., at.TOTAL].astype(np.int64),
        infectious=states[..., at.INFECTIOUS].astype(np.int64),
    )
