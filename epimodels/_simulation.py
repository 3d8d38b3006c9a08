"""Data sets drawn from a model, with the truth behind them."""

from typing import Any

import pymc as pm
import xarray as xr

from epimodels._parts import parts_of


def simulate(model: pm.Model, *, random_seed: Any = None) -> xr.Dataset:
    """Draw one data set, with its true parameters and paths, from the model's prior.

    The model's own data only give the dates. Fix parameters with the factory's `priors=`. To fit
    the draw, pass its observed variable to the factory: `em.renewal(truth["cases"], ...)`.
    """
    parts_of(model)
    model = model.root
    variables = [*model.basic_RVs, *model.deterministics]
    values = pm.draw(variables, random_seed=random_seed, mode="FAST_COMPILE")
    arrays = {}
    for variable, value in zip(variables, values, strict=True):
        dims = model.named_vars_to_dims.get(variable.name) or [None] * value.ndim
        dims = [dim or f"{variable.name}_dim_{axis}" for axis, dim in enumerate(dims)]
        labels = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim)}
        arrays[variable.name] = xr.DataArray(value, labels, dims)
    return xr.Dataset(arrays)
