"""A result's draws, as the arguments of a state-space model's kernels."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from epimodels._core.component import rebuild
from epimodels._core.draws import ByDraw, flat_draws, refuse_if_cut
from epimodels._core.fit import Fit
from epimodels._core.interventions import with_values
from epimodels._utils.errors import InputError
from steps.graph import other_terms, refuse_terms
from steps.state_space import (
    Given,
    StateSpaceRV,
    emissions_of,
    gather,
    lay_out_streams,
    unpack_path,
)


class PathDraws:
    """One `StateSpace` path with its observations, at each draw. Chains are laid end to end.

    Attributes
    ----------
    dynamics
        The path's dynamics.
    emissions
        Its observed variables, by stream.
    """

    def __init__(self, model: pm.Model, path: TensorVariable, posterior: xr.Dataset) -> None:
        self.model, self.path, self.posterior = model, path, posterior
        self.dynamics, parameters, inputs = unpack_path(path)
        self.emissions = {
            stream: emission
            for stream, emission in sorted(emissions_of(model, path).items())
            if emission in set(model.observed_RVs)
        }
        if not self.emissions:
            raise InputError(f"Nothing is observed of `{path.name}` through steps.Emission.")
        outputs = [parameters, inputs]
        for emission in self.emissions.values():
            *_, own_parameters, times = emission.owner.inputs
            outputs += [own_parameters, times, model.rvs_to_values[emission]]
        self._arguments = ByDraw(model, outputs, posterior)

    @classmethod
    def of(cls, fit: "Fit | PathDraws") -> "PathDraws":
        """The path behind a fit's observed variable."""
        if isinstance(fit, PathDraws):
            return fit
        model, posterior = fit.component.model, fit.groups["posterior"]
        name = fit.call.full_name(fit.spec.latent[0])
        if name in (fixed := dict(fit.interventions)):  # Its dynamics went with it.
            del fixed[name]
            model = with_values(rebuild(fit.call).model, fixed, fit.new_observations)
        if name in fit.given:
            posterior = posterior.assign({name: fit.draws(fit.spec.latent[0])})
        return cls(model, model.named_vars[name], posterior)

    @classmethod
    def in_model(
        cls, model: pm.Model | None, posterior: xr.Dataset, name: str | None
    ) -> "PathDraws":
        """The only path of a user's own model, or the one called `name`."""
        if model is None:
            raise InputError("This result is not of a factory's model, so pass that as model=.")
        paths = [path for path in model.free_RVs if isinstance(path.owner.op, StateSpaceRV)]
        if not paths:
            raise InputError("This needs a model from a factory, or one with a steps.StateSpace.")
        if len(matches := [path for path in paths if name in (None, path.name)]) != 1:
            names = ", ".join(repr(path.name) for path in paths)
            raise InputError(f"Say which path is meant with name=, one of: {names}.")
        refuse_if_cut({"posterior": posterior}, model)
        return cls(model, matches[0], posterior)

    def __len__(self) -> int:
        return self.posterior.sizes["chain"] * self.posterior.sizes["draw"]

    def refuse_path_terms(self, method: str, advice: str) -> None:
        """Raise if anything but the emissions depends on the path."""
        terms = other_terms(self.model, [self.path], self.emissions.values())
        refuse_terms((term.name for term in terms), method, advice)

    def given(self, sample: int, n_particles: int = 1) -> Given:
        """The kernels' arguments at one draw."""
        parameters, inputs, *rest = self._arguments(sample)
        streams: dict[int, Any] = {
            stream: rest[3 * i : 3 * i + 3] for i, stream in enumerate(self.emissions)
        }
        tables = lay_out_streams(len(inputs), streams)
        return gather(self.dynamics, parameters, inputs, *tables, n_particles=n_particles)

    def times(self, stream: int) -> np.ndarray:
        """The positions in the path that a stream observes."""
        return self._arguments(0)[3 + 3 * list(self.emissions).index(stream)]

    def paths(self) -> np.ndarray:
        """The drawn paths, of shape (sample, time, value)."""
        paths, n_times = flat_draws(self.posterior, self.path), len(self._arguments(0)[1])
        if paths.shape[1:] != (n_times, self.dynamics.n_values):
            raise InputError(
                f"The draws of `{self.path.name}` were cut, or are of another model: they have "
                f"shape {paths.shape[1:]}, not {(n_times, self.dynamics.n_values)}."
            )
        return paths

    def parameters(self) -> np.ndarray:
        """Every sampled number that the kernels depend on, of shape (sample, number)."""
        columns = [values.reshape(len(self), -1) for values in self._arguments.draws]
        return np.hstack([np.empty((len(self), 0)), *columns])

    def labels(self, variable: TensorVariable, length: int) -> pd.Index:
        """The name and labels of a variable's first dimension."""
        [dim, *_] = self.model.named_vars_to_dims.get(variable.name) or [None]
        labels = self.model.coords.get(dim) or range(length)
        return pd.Index(labels, name=dim or f"{variable.name}_dim_0")
