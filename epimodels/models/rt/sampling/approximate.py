"""The model's draws for `em.approximate`."""

from collections.abc import Iterator

import numpy as np
import pytensor
from numpy.random import Generator

from epimodels._core.component import Component
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quoted, times
from epimodels.models.rt.kernels import layout as at
from epimodels.models.rt.kernels.epidemic import growth_rates
from epimodels.models.rt.sampling.binding import Binding
from epimodels.models.rt.sampling.nodes import find_nodes
from epimodels.models.rt.sampling.sampler import Sampler
from epimodels.models.rt.sampling.variables import Variables
from steps.graph import Point
from steps.numerics import Floats

_MAX_MISFIT = 1.0
_DAYS_JUDGED = 28


class RtApproximation:
    """As `ModelSpec.approximation` asks."""

    def __init__(self, component: Component, rng: Generator) -> None:
        model, nodes = component.model, find_nodes(component)
        variables = nodes and Variables(component, nodes)
        if not variables or (others := set(model.free_RVs) - set(variables.moved)):
            names = quoted(sorted(each.name for each in (others if variables else model.free_RVs)))
            raise InputError(f"The approximation of em.rt cannot move {names}. Use em.sample.")
        self._component, self._sampler = component, Sampler(variables)
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            self._chain = self._sampler.approximate(model.initial_point(random_seed=0), rng)

    def draws(self, n_draws: int) -> Iterator[Point]:
        for _ in self._chain.draws(n_draws):
            point = self._sampler.point_of(self._chain)
            paths = _paths(self._sampler.binding)
            yield point | {
                self._component.call.full_name(name): path for name, path in paths.items()
            }

    def problems(self) -> list[str]:
        """Where the Gaussian is far from the true density for weeks on end."""
        setup, binding = self._component.setup, self._sampler.binding
        squares = (
            self._chain.misfit()[binding.packing.log_infections].reshape(len(setup.days), -1) ** 2
        )
        stretches = np.array_split(
            np.arange(len(setup.days)), max(len(setup.days) // _DAYS_JUDGED, 1)
        )
        is_poor = np.array(
            [~(np.median(squares[days], axis=0) < _MAX_MISFIT**2) for days in stretches]
        )
        if not is_poor.any():
            return []
        firsts = setup.days[[days[0] for days in stretches]][is_poor.any(axis=1)]
        areas = (
            ""
            if setup.areas is None
            else f" in {quoted(list(map(str, setup.areas[is_poor.any(axis=0)])))}"
        )
        return [
            f"The posterior is far from Gaussian{areas} in the weeks from {times(firsts)}, as "
            "happens where counts are few or jump."
        ]


def _paths(binding: Binding) -> dict[str, Floats]:
    """The density has just left these in its room, which saves running the graph for them."""
    setup, arrays, n_days = binding.setup, binding.arrays, len(binding.setup.days)
    infections = binding.as_path(arrays.work[:, at.INFECTIONS, setup.n_seed_days :][:, :n_days])
    rt = infections / binding.as_path(arrays.work[:, at.PRESSURE, :n_days])
    rates, _ = growth_rates(rt.ravel(), arrays.pmfs[0, : arrays.pmf_lengths[0]])
    paths = {"Rt": rt, "infections": infections, "growth_rate": rates.reshape(rt.shape)}
    for number, stream in enumerate(setup.streams):
        if (stream.first.completeness == 1).all():
            expected = arrays.work[:, at.EXPECTED + 2 * number, :n_days]
            paths[f"expected_{stream.name}"] = binding.as_path(expected)
    return paths
