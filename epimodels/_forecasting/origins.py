"""The dates that a back-test forecasts from, and what was known on each."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from epimodels._core.component import Component, components_of
from epimodels._core.fit import choose
from epimodels._core.observations import until
from epimodels._forecasting.outcomes import outcomes_of
from epimodels._forecasting.vintages import Vintages, as_of, with_vintages
from epimodels._utils.errors import InputError
from epimodels._utils.messages import times, warn
from epimodels._utils.validation import as_time, whole_number


class Known(NamedTuple):
    """At an origin: the factory's call, the data's last time, and the counts up to it."""

    call: partial[pm.Model]
    last: Any
    past: xr.DataArray


class History:
    """A factory's arguments through time. `truth` is what forecasts are scored against."""

    def __init__(
        self,
        factory: Callable[..., pm.Model],
        data: Any,
        arguments: Mapping[str, Any],
        total_over: int,
    ) -> None:
        if isinstance(data, list | tuple | np.ndarray):
            data = pd.Series(data)  # A window must not renumber the steps.
        name = next(iter(inspect.signature(factory).parameters))
        self._factory, self._given = factory, with_vintages({name: data, **arguments})
        self._vintages = first if isinstance(first := self._given[name], Vintages) else None
        self._total_over = total_over
        self._whole, self.truth = self._built(as_of(self._given))

    def origins(self, origins: int | Iterable[Any], steps: list[int]) -> list[Any]:
        """Those listed, or so many, each with outcomes to score."""
        index = self.truth.indexes["time"]
        if not isinstance(origins, Iterable):
            return self._spread(whole_number(origins, "origins"), steps[-1])
        listed = [origins] if isinstance(origins, str) else origins
        chosen = pd.Index(sorted({as_time(origin, index, "Origins") for origin in listed}))
        if chosen.empty:
            raise InputError("origins= is empty.")
        if self._vintages:
            if len(late := chosen[[self._n_after(origin) < steps[0] for origin in chosen]]):
                raise InputError(
                    f"No vintage has the outcome {steps[0]} steps after the data of {times(late)}."
                )
        elif len(outside := chosen[~chosen.isin(index[1 : len(index) - steps[0]])]):
            raise InputError(
                f"An origin must be one of the data's times, with at least {steps[0]} steps after "
                f"it; not {times(outside)}."
            )
        return list(chosen)

    def known_at(self, origin: Any, window: int | None) -> Known:
        """With a window, the call has only so many steps."""
        given, whole, past, last = as_of(self._given, origin), self._whole, self.truth, origin
        if self._vintages:
            last = self._vintages.last_time(origin)
            given = until(given, last)
            try:
                whole, past = self._built(given)
            except InputError:  # The fit will fail in the same way, and be reported with the rest.
                return Known(_call(self._factory, given), last, past)
        index = past.indexes["time"]
        position = (index <= last).sum() - (window or len(index))
        first = index[position] if position > 0 else None
        call = _call_between(self._factory, given, whole, first, last)
        return Known(call, last, past.sel(time=slice(last)))

    def _built(self, given: Mapping[str, Any]) -> tuple[Component, xr.DataArray]:
        whole = _component_of(_call(self._factory, given))
        return whole, outcomes_of(whole, next(iter(given.values())), self._total_over)

    def _n_after(self, origin: Any) -> int:
        last = self._vintages.last_time(origin) if self._vintages else origin
        return int((self.truth.indexes["time"] > last).sum())

    def _spread(self, count: int, horizon: int) -> list[Any]:
        index = self.truth.indexes["time"]
        if self._vintages:
            where = "The vintages have"
            possible = [date for date in self._vintages.tables if self._n_after(date) >= horizon]
        else:
            where = "The second half of the data has"
            possible = list(index[len(index) // 2 : max(len(index) - horizon, 0)])
        if len(possible) < count:
            raise InputError(
                f"{where} room for {len(possible)} origins with {horizon} steps after each, not "
                f"{count}. List the origins, or ask for fewer."
            )
        spacing = (len(possible) - 1) // max(count - 1, 1) or 1
        return possible[::-spacing][:count][::-1]


def _call(factory: Callable[..., pm.Model], given: Mapping[str, Any]) -> partial[pm.Model]:
    (_, data), *arguments = given.items()
    return partial(factory, data, **dict(arguments))


def _call_between(
    factory: Callable[..., pm.Model],
    given: Mapping[str, Any],
    whole: Component,
    first: Any,
    last: Any,
) -> partial[pm.Model]:
    """The factory's call on the data between two times."""
    changed = whole.spec.arguments_between(whole, first, last)
    taken = {*inspect.signature(factory).parameters, *given}
    for name in changed.keys() - taken:
        warn(
            f"At an origin, em.{whole.spec.name} needs its own {name}=, which this factory does "
            "not take. Let it take that argument and pass it on."
        )
    arguments = until(given, last, first) | {k: value for k, value in changed.items() if k in taken}
    return _call(factory, arguments)


def _component_of(call: Callable[[], pm.Model]) -> Component:
    with warnings.catch_warnings(action="ignore"):
        model = call()
    return Component(model.root, choose([each.call for each in components_of(model)], None))
