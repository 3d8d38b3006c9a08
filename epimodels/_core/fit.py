"""A result, seen as the draws of one factory's component of its model."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from epimodels._core.component import Component, FactoryCall, components_of, rebuild
from epimodels._core.draws import label_draws, labelled, refuse_if_cut
from epimodels._core.interventions import differing, fixed_values, observed_values, with_values
from epimodels._core.record import record_of
from epimodels._core.registry import spec_named
from epimodels._utils.arviz_compat import Result, groups_of
from epimodels._utils.errors import InputError
from steps.graph import refuse_terms


class Fit:
    """Variables and dimensions go by their short names, whatever the component is called."""

    def __init__(self, result: Result, call: FactoryCall, model: pm.Model | None) -> None:
        self.result, self.call, self._model = result, call, model
        self.spec = spec_named(call.factory)
        self.groups = groups_of(result)

    @cached_property
    def component(self) -> Component:
        """The component in the model that was fitted.

        That is built again from the record if it was not given. What `pm.do` and `pm.observe` did
        to it is in the result's `constant_data` and `observed_data`.
        """
        made = rebuild(self.call) if self._model is None else Component(self._model.root, self.call)
        model, names = made.model, made.call.variables
        refuse_if_cut(self.groups, model, self.call.full_name(""))
        settled = {*self.groups["posterior"], *fixed_values(model, names)}
        fixed = self._values_in("constant_data", model, set(names) - settled)
        observed = self._values_in("observed_data", model, set(names) - settled)
        observed = differing(observed, observed_values(model, names))
        return Component(with_values(model, fixed, observed), made.call)

    def _values_in(self, group: str, model: pm.Model, names: set[str]) -> dict[str, np.ndarray]:
        # ArviZ may store a scalar as a vector of one.
        return {
            name: values.to_numpy().reshape(values.shape if model[name].ndim else ())
            for name, values in self.groups.get(group, {}).items()
            if name in names and name in model.named_vars
        }

    @cached_property
    def interventions(self) -> dict[str, np.ndarray]:
        """The values that `pm.do` fixed, by full name."""
        return fixed_values(self.component.model, self.component.call.variables)

    @cached_property
    def new_observations(self) -> dict[str, np.ndarray]:
        """The values that `pm.observe` gave, by full name."""
        model, call = self.component.model, self.component.call
        return differing(observed_values(model, call.variables), call.observed)

    def why_not_repeatable(self) -> str | None:
        """Why the factory's call and the `interventions` cannot give this model at other times."""
        dims = self.component.model.named_vars_to_dims
        for name in self.new_observations:
            return f"pm.observe changed `{name}`"
        for name in self.interventions:
            if any(dim and dim.endswith("time") for dim in dims.get(name, ())):
                return f"pm.do fixed `{name}` at these times only"
        return f"pm.do replaced `{self.call.replaced[0]}`" if self.call.replaced else None

    @property
    def setup(self) -> Any:
        """The checked data, as the factory attached them."""
        return self.component.setup

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of chains and of draws in each."""
        sizes = self.groups["posterior"].sizes
        return sizes["chain"], sizes["draw"]

    @property
    def approximation(self) -> str:
        """A sentence if the draws are approximate, and otherwise nothing."""
        return self.groups["posterior"].attrs.get("approximation", "")

    def __contains__(self, name: str) -> bool:
        """Whether the posterior has the variable, or `pm.do` or `pm.observe` gave its value."""
        full_name = self.call.full_name(name)
        return full_name in self.groups["posterior"] or full_name in self.given

    @property
    def given(self) -> dict[str, np.ndarray]:
        """The `interventions` and the `new_observations`."""
        return self.interventions | self.new_observations

    def draws(self, name: str) -> xr.DataArray:
        """A variable over `chain`, `draw` and its own dimensions, even if it was fixed."""
        posterior, full_name = self.groups["posterior"], self.call.full_name(name)
        if f"do_{full_name}" in posterior:  # PyMC's name for a function of the variable itself.
            return self._shorten(posterior[f"do_{full_name}"]).rename(name)
        if full_name in self.given:
            value = self._shorten(labelled(self.component.model, full_name, self.given[full_name]))
        elif full_name in posterior:
            return self._shorten(posterior[full_name]).rename(name)
        elif name in self.call.fixed:
            value = xr.DataArray(self.call.fixed[name])
        else:
            raise InputError(f"The result has no draws of `{full_name}`; was it left out?")
        return value.expand_dims(chain=posterior.chain, draw=posterior.draw).rename(name)

    def flat(self, name: str) -> np.ndarray:
        """A variable's draws with the chains end to end, of shape (sample, ...)."""
        values = self.draws(name).to_numpy()
        return values.reshape(-1, *values.shape[2:])

    def label(self, *indexes: pd.Index, **arrays: np.ndarray) -> xr.Dataset:
        """The reverse of `flat`: arrays of shape (sample, ...) over `chain`, `draw` and indexes."""
        return label_draws(self.groups["posterior"], *indexes, **arrays)

    def bands(self, name: str, probability: float) -> pd.DataFrame:
        """The median as `name`, and a central interval as `name_lower` and `name_upper`."""
        return bands(self.draws(name), probability)

    def probability_above_one(self, name: str) -> pd.Series:
        """By time, for a reproduction number."""
        probabilities = (self.draws(name) > 1).mean(["chain", "draw"])
        return probabilities.to_series().rename("probability_above_1")

    def require(self, *factories: str) -> Self:
        """This fit, if it is of one of these factories."""
        if self.spec.name not in factories:
            wanted = " or ".join(f"em.{name}" for name in factories)
            raise InputError(f"This needs a fit of {wanted}, not of em.{self.spec.name}.")
        return self

    def refuse_path_terms(self, method: str, advice: str) -> None:
        """Raise if the model that was fitted had a user's term on this component's paths."""
        terms = record_of(self.result, self._model).terms
        refuse_terms((name for name in terms if self.call.prefix in terms[name]), method, advice)

    def _shorten(self, values: xr.DataArray) -> xr.DataArray:
        prefix = self.call.full_name("")
        long = [dim for dim in values.dims if prefix and dim.startswith(prefix)]
        return values.rename({dim: dim.removeprefix(prefix) for dim in long})


def bands(draws: xr.DataArray, probability: float) -> pd.DataFrame:
    """Quantiles over `chain` and `draw`, with a row for each entry and columns after its name."""
    tail, name = (1 - probability) / 2, draws.name
    quantiles = draws.quantile([0.5, tail, 1 - tail], ["chain", "draw"], skipna=False)
    quantiles["quantile"] = [name, f"{name}_lower", f"{name}_upper"]
    return quantiles.to_dataset("quantile").to_dataframe()


def change_table(rows: list[tuple[Any, ...]], index: pd.Index, **more: type) -> pd.DataFrame:
    """The table of `em.changepoints`, with the same types even if it has no rows."""
    types = dict.fromkeys(["time", "lower", "upper"], index.dtype) | {"probability": float, **more}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    return table.sort_values("time", ignore_index=True)


def open_fit(result: Result, model: pm.Model | None = None, name: str | None = None) -> Fit:
    """The fit of the only component, or of the component called `name`."""
    calls = record_of(result, model).calls
    if name is None and model is not None and model.prefix and len(components_of(model)) > 1:
        name = model.prefix
    return Fit(result, choose(calls, name), model)


def choose(calls: list[FactoryCall], name: str | None) -> FactoryCall:
    """The only call, or the one called `name`."""
    if not calls:
        raise InputError("This needs a model from one of the factories, such as em.renewal.")
    matches = [entry for entry in calls if name in (None, entry.prefix)]
    if len(matches) != 1:
        names = ", ".join(repr(entry.prefix) for entry in calls)
        raise InputError(f"Say which component of the model is meant with name=, one of: {names}.")
    return matches[0]
