"""Each drawn path, carried past its end by the model's own dynamics and that draw's parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from epimodels._core.draws import label_draws
from epimodels._core.fit import Fit
from epimodels._state_space.draws import PathDraws
from steps.numerics import floats
from steps.state_space import continue_path, load


@dataclass(frozen=True)
class Future:
    """What follows each draw, with the chains end to end.

    Attributes
    ----------
    states
        Of shape (sample, step, row): the path's values, then the remembered rows.
    observations
        Of shape (sample, step, stream).
    """

    draws: PathDraws
    states: np.ndarray
    observations: np.ndarray

    def dataset(self, index: pd.Index, **variables: np.ndarray) -> xr.Dataset:
        """Arrays of shape (sample, step), over `chain`, `draw` and the future `time`."""
        return label_draws(self.draws.posterior, index.rename("time"), **variables)


def continue_paths(
    fit: Fit | PathDraws,
    horizon: int,
    rng: np.random.Generator,
    *,
    inputs: ArrayLike | Callable[[np.ndarray], ArrayLike] | None = None,
    parameters: Callable[[np.ndarray], ArrayLike] | None = None,
) -> Future:
    """Draw `horizon` more steps of every path, and observe each stream at every step.

    Parameters
    ----------
    inputs
        The future rows of `given.inputs`, of shape (step, input), or a function that makes them
        from one draw's past rows. By default the last row is repeated.
    parameters
        Makes the future's `given.parameters`, of shape (parameter,) or (step, parameter), from a
        copy of one draw's. By default they do not change.
    """
    draws = PathDraws.of(fit)
    dynamics, n_streams = draws.dynamics, max(draws.emissions) + 1
    program = load(dynamics)
    states = np.empty((len(draws), horizon, dynamics.n_values + dynamics.n_remembered))
    observations = np.empty((len(draws), horizon, n_streams))
    unobserved = np.full((horizon, n_streams), np.nan)
    for sample, path in enumerate(draws.paths()):
        past = draws.given(sample)
        rows = past.inputs[-1] if inputs is None else inputs
        rows = rows(past.inputs) if callable(rows) else rows
        values = past.parameters if parameters is None else parameters(past.parameters.copy())
        given = past._replace(
            inputs=floats(np.vstack([past.inputs, _each_step(rows, horizon, past.inputs)])),
            observations=np.vstack([past.observations, unobserved]),
        )
        by_step = _each_step(values, horizon, past.parameters)
        continue_path(
            program, given, floats(path), by_step, states[sample], observations[sample], rng
        )
    return Future(draws, states, observations)


def _each_step(values: ArrayLike, horizon: int, like: np.ndarray) -> np.ndarray:
    return floats(np.broadcast_to(values, (horizon, like.shape[-1])))
