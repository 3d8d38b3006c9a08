"""A user's own state-space model, with exact posterior draws and exact predictions."""

import numpy as np
import pymc as pm
import xarray as xr
from scipy import stats

import steps
from epimodels._utils.arviz_compat import from_groups
from tests.steps.toy_models import AUTOREGRESSION

GRID = np.stack(np.meshgrid(np.linspace(0, 1, 120), np.linspace(0.1, 2, 120)), -1).reshape(-1, 2)
NOISE = 0.5


def simulate(n_times, persistence=0.8, sd=0.6, seed=0):
    rng, level, readings = np.random.default_rng(seed), 0.0, []
    for _ in range(n_times):
        level = persistence * level + sd * rng.normal()
        readings.append(level + NOISE * rng.normal())
    return np.array(readings)


def build(readings, index=None):
    index = range(len(readings)) if index is None else index
    with pm.Model(coords={"time": index, "value": ["level"]}) as model:
        parameters = [pm.Uniform("persistence", 0, 1), pm.Uniform("sd", 0.1, 2)]
        path = steps.StateSpace(
            "path", AUTOREGRESSION, parameters, n_times=len(readings), dims=("time", "value")
        )
        steps.Emission("reading", path, [NOISE], observed=readings, dims="time")
    return model


def kalman(readings, persistence, sd):
    """Log-densities (sample, time) given the past, and the last level's mean and variance."""
    mean, variance, densities = 0 * sd, 0 * sd, []
    for reading in readings:
        mean, variance = persistence * mean, persistence**2 * variance + sd**2
        densities.append(stats.norm.logpdf(reading, mean, np.sqrt(variance + NOISE**2)))
        gain = variance / (variance + NOISE**2)
        mean, variance = mean + gain * (reading - mean), (1 - gain) * variance
    return np.transpose(densities), mean, variance


def exact_fit(readings, n_draws=1000, seed=0, grid=GRID, index=None):
    """A result whose parameters, and whose path's last value, are independent posterior draws."""
    rng, shape = np.random.default_rng(seed), (2, n_draws // 2)
    densities, mean, variance = kalman(readings, *grid.T)
    weights = np.exp(densities.sum(axis=1) - densities.sum(axis=1).max())
    cells = rng.choice(len(grid), shape, p=weights / weights.sum())
    path = np.tile(readings[:, None], (*shape, 1, 1))
    path[..., -1, 0] = rng.normal(mean[cells], np.sqrt(variance[cells]))
    time = {"time": range(len(readings)) if index is None else index}
    posterior = xr.Dataset(
        {
            "persistence": (("chain", "draw"), grid[cells, 0]),
            "sd": (("chain", "draw"), grid[cells, 1]),
            "path": (("chain", "draw", "time", "value"), path),
        },
        {"chain": range(shape[0]), "draw": range(shape[1]), "value": ["level"], **time},
    )
    observed = xr.Dataset({"reading": ("time", readings)}, time)
    return from_groups({"posterior": posterior, "observed_data": observed})


def exact_pointwise(result):
    """Of shape (chain, draw, time)."""
    posterior, readings = result.posterior, result.observed_data["reading"].to_numpy()
    parameters = (posterior[name].to_numpy().ravel() for name in ("persistence", "sd"))
    return kalman(readings, *parameters)[0].reshape(*posterior["sd"].shape, -1)
