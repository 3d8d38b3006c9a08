"""A PyMC model with one `StateSpace` path, as a population of parameters sees it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.tensor import TensorVariable

from steps.graph.evaluation import Batched
from steps.graph.ravel import VectorLayout
from steps.graph.terms import UnsupportedTermError, other_terms, refuse_terms
from steps.numerics import Floats, floats
from steps.state_space.binding import emissions_of
from steps.state_space.distributions import StateSpaceRV, lay_out_streams, unpack_path
from steps.state_space.kernels.particle_filter import Batch


class Evaluated(NamedTuple):
    """What the model says of each position."""

    log_prior: Floats  # with the Jacobian of the transforms
    log_other: Floats  # potentials, and observations that are not of the path
    batch: Batch


class Target:
    """The posterior of a model's parameters, on the unconstrained scale of its value variables.

    Attributes
    ----------
    path, parameters
        The `StateSpace` variable, and all other free variables.
    observations
        Of shape (time, stream), NaN where there is none.
    """

    def __init__(self, model: pm.Model, method: str) -> None:
        paths = [rv for rv in model.free_RVs if isinstance(rv.owner.op, StateSpaceRV)]
        if len(paths) != 1:
            raise UnsupportedTermError(
                f"{method} needs a model with one `StateSpace` path, and this has {len(paths)}."
            )
        self.model, [self.path] = model, paths
        self.dynamics, path_parameters, inputs = unpack_path(self.path)
        self.emissions = emissions_of(model, self.path)
        refuse_terms(
            (term.name for term in other_terms(model, paths, self.emissions.values())),
            method,
            "Sample the model by MCMC, or make that term one of its observations.",
        )
        for emission in set(self.emissions.values()) - set(model.observed_RVs):
            raise UnsupportedTermError(f"{method} needs `{emission.name}` to be observed.")
        self.parameters = [rv for rv in model.free_RVs if rv is not self.path]
        self.values = [model.rvs_to_values[rv] for rv in self.parameters]

        outputs = [path_parameters, inputs]
        for emission in self.emissions.values():
            outputs += [*emission.owner.inputs[-2:], model.rvs_to_values[emission]]
        self._arguments = Batched(self.values, model.replace_rvs_by_values(outputs))

        example = self._example()
        self.layout = VectorLayout(self.values, {name: value[0] for name, value in example.items()})
        _, inputs, *rest = self._arguments(*example.values())
        streams: dict[int, Any] = {
            s: [x[0] for x in rest[3 * i : 3 * i + 3]] for i, s in enumerate(self.emissions)
        }
        self.observations, table = lay_out_streams(inputs.shape[1], streams)
        self._table_shape = table.shape

    def batch(self, positions: Floats) -> Batch:
        """The filters' arguments at positions of shape (member, entry)."""
        parameters, inputs, *rest = self._arguments(*self.layout.split(positions).values())
        table = np.zeros((len(positions), *self._table_shape))
        for stream, own in zip(self.emissions, rest[::3], strict=True):
            table[:, stream, : own.shape[1]] = own
        return Batch(floats(parameters), floats(inputs), table)

    def evaluate(self, positions: Floats) -> Evaluated:
        """The same, with the densities."""
        log_prior, log_other = (
            np.where(np.isfinite(density), density, np.full(len(positions), -np.inf))
            for density in self._densities(*self.layout.split(positions).values())
        )
        return Evaluated(log_prior, log_other, self.batch(positions))

    def fingerprint(self, position: Floats) -> Floats:
        """Numbers that change if a prior or a constant does, and cost less than the densities."""
        inputs = (x for rv in self.parameters for x in rv.owner.inputs)
        arguments = [x for x in inputs if isinstance(x, TensorVariable) and x.dtype != "bool"]
        graphs = self.model.replace_rvs_by_values([*arguments, *self.model.potentials])
        values = Batched(self.values, graphs)(*self.layout.split(position[None]).values())
        return floats([value.sum() for value in (*values, self.batch(position[None]).parameters)])

    def draw(self, n: int, rng: Generator) -> Floats:
        """Positions from the prior. One that breaks a transform's constraint has NaN in it."""
        return self.layout.join(self._draw_values(n, rng), rng, (n,))

    def positions_of(self, draws: Mapping[str, Any], n: int, rng: Generator) -> Floats:
        """Positions from `n` draws of each parameter, by name."""
        return self.layout.join(
            self._transform([draws[p.name] for p in self.parameters]), rng, (n,)
        )

    def _example(self) -> dict[str, Any]:
        """Any one point, for its shapes."""
        if any(None in value.type.shape for value in self.values):
            return self._draw_values(1, np.random.default_rng(0))
        return {value.name: np.zeros((1, *value.type.shape)) for value in self.values}

    def _draw_values(self, n: int, rng: Generator) -> dict[str, Any]:
        if not self.parameters:
            return {}
        draws = pm.draw(self.parameters, draws=max(n, 2), random_seed=rng, mode="FAST_COMPILE")
        return self._transform([draw[:n] for draw in draws])

    def _transform(self, draws: list[Any]) -> dict[str, Any]:
        if not self.parameters:
            return {}
        typed = (np.asarray(x, rv.dtype) for x, rv in zip(draws, self.parameters, strict=True))
        return dict(zip((v.name for v in self.values), self._forward(*typed), strict=True))

    @cached_property
    def _densities(self) -> Batched:
        model, emissions = self.model, set(self.emissions.values())
        others = [rv for rv in dict.fromkeys(model.observed_RVs) if rv not in emissions]
        terms = self.parameters, others + model.potentials
        return Batched(self.values, [_logp(model, some) for some in terms])

    @cached_property
    def _forward(self) -> Any:
        transformed = [
            rv if transform is None else transform.forward(rv, *rv.owner.inputs)
            for rv in self.parameters
            for transform in [self.model.rvs_to_transforms[rv]]
        ]
        return Batched(self.parameters, transformed)


def _logp(model: pm.Model, terms: list[TensorVariable]) -> TensorVariable:
    return model.logp(terms) if terms else pt.constant(0.0, dtype="float64")
