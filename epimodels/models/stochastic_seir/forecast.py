"""Each drawn epidemic, carried on with its own parameters."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from epimodels._fit import Fit
from epimodels._scenario import Scenario
from epimodels._series import as_series, future_index
from epimodels._state_space import continue_paths
from epimodels.models.stochastic_seir import layout as at


def forecast(fit: Fit, horizon: int, scenario: Scenario, rng: Generator) -> xr.Dataset:
    """Reports for `horizon` steps of the data, and the state at the end of each."""
    days, steps = fit.setup.spans.days, as_series(fit.declaration.arguments["cases"], "cases").index
    index, lengths = future_index(steps, horizon), np.ones(horizon, dtype=int)
    if len(days) > len(steps):  # Weeks or months, labelled by their last days or by their first.
        edges = future_index(steps, horizon + 1)
        edges = edges if steps[-1] < days[-1] else index.insert(0, steps[-1])
        lengths = (edges[1:] - edges[:-1]).days.to_numpy()
    ends = lengths.cumsum() - 1

    inputs = np.empty((lengths.sum(), 2))
    inputs[:, at.DAYS_COVERED] = np.concatenate([np.arange(1, n + 1) for n in lengths])
    inputs[:, at.FACTOR] = scenario.factors(future_index(days, len(inputs)))
    future = continue_paths(fit, len(inputs), rng, inputs=inputs)
    states = future.states[:, ends]
    return future.dataset(
        index,
        # The normal law is an approximation to a count.
        cases=np.rint(future.observations[:, ends, 0]).clip(0).astype(np.int64),
        Rt=states[..., at.RT],
        onsets=states[..., at.TOTAL].astype(np.int64),
        infectious=states[..., at.INFECTIOUS].astype(np.int64),
    )
