"""Parts of a model's graph, evaluated at the posterior's draws. Chains are laid end to end."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from epimodels._utils.errors import InputError


class ByDraw:
    """Maps a draw's number to the values of `outputs`, which are written in free variables.

    Attributes
    ----------
    draws
        The draws of each free variable that the outputs depend on.
    """

    def __init__(
        self, model: pm.Model, outputs: Sequence[TensorVariable], posterior: xr.Dataset
    ) -> None:
        reached = set(ancestors(outputs, blockers=model.basic_RVs))
        slots = {variable: variable.type() for variable in model.free_RVs if variable in reached}
        self.draws = [flat_draws(posterior, variable).astype(variable.dtype) for variable in slots]
        known = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs if rv in reached}
        # Plain Python runs these few operations thousands of times before C would have compiled.
        self._function = pytensor.function(
            list(slots.values()),
            clone_replace(list(outputs), slots | known),
            mode="FAST_COMPILE",
            on_unused_input="ignore",
        )

    def __call__(self, sample: int) -> list[Any]:
        return self._function(*(values[sample, ...] for values in self.draws))


def flat_draws(posterior: xr.Dataset, variable: TensorVariable) -> np.ndarray:
    """A variable's draws, of shape (sample, ...)."""
    if variable.name not in posterior:
        raise InputError(f"The result has no draws of `{variable.name}`; was it left out?")
    values = posterior[variable.name].transpose("chain", "draw", ...).to_numpy()
    return values.reshape(-1, *values.shape[2:])


def log_density_at_draws(
    model: pm.Model, observed: TensorVariable, posterior: xr.Dataset
) -> xr.DataArray:
    """An observed variable's log-density given everything else, by entry."""
    density = pm.logp(observed, model.rvs_to_values[observed], warn_rvs=False)
    evaluate, labels = ByDraw(model, [density], posterior), posterior[["chain", "draw"]].indexes
    values = np.array([evaluate(s)[0] for s in range(len(labels["chain"]) * len(labels["draw"]))])
    dims = model.named_vars_to_dims.get(observed.name, ())
    if len(dims) != values.ndim - 1:
        dims = [f"{observed.name}_dim_{axis}" for axis in range(values.ndim - 1)]
    own = {dim: pd.Index(model.coords[dim]) for dim in dims if model.coords.get(dim)}
    by_chain = values.reshape(len(labels["chain"]), -1, *values.shape[1:])
    return xr.DataArray(by_chain, {**labels, **own}, ["chain", "draw", *dims])


def label_draws(posterior: xr.Dataset, *indexes: pd.Index, **arrays: np.ndarray) -> xr.Dataset:
    """Arrays of shape (sample, ...), over the posterior's `chain` and `draw` and named indexes."""
    coords = [posterior.get_index("chain"), posterior.get_index("draw"), *indexes]
    shape = [len(index) for index in coords]
    return xr.Dataset({name: xr.DataArray(x.reshape(shape), coords) for name, x in arrays.items()})


def labelled(model: pm.Model, name: str, value: np.ndarray) -> xr.DataArray:
    """One value of a model's variable, over that variable's dimensions."""
    dims = model.named_vars_to_dims.get(name) or [None] * value.ndim
    dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(dims)]
    labels = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim)}
    return xr.DataArray(value, labels, dims)


def refuse_if_cut(groups: Mapping[str, xr.Dataset], model: pm.Model, prefix: str = "") -> None:
    """Raise if a result has lost or reordered any of the model's times, areas or other labels.

    A component that was built again alone lacks the `prefix` that its dimensions may have had.
    """
    known = {dim for group in groups.values() for dim in group.coords}.difference(model.coords)
    labels = {prefix + d if prefix + d in known else d: x for d, x in model.coords.items() if x}
    for name in ("posterior", "observed_data"):
        group = groups.get(name, xr.Dataset())
        for dim in filter(labels.__contains__, group.coords):
            found, whole = pd.Index(np.atleast_1d(group[dim])), pd.Index(labels[dim])
            is_reordered = not found.equals(whole) and found.isin(whole).all()
            if len(found) != len(whole) or is_reordered:
                raise InputError(
                    f"This result is of another model, or was cut or reordered along `{dim}`: it "
                    f"has {len(found)} of the model's {len(whole)}. Pass the whole result, and "
                    "select from what you get back. Chains and draws can be cut."
                )
