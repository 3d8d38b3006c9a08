"""A `StateSpace` path and its observations, read from a model's graph for the kernels."""

from typing import Any

import pymc as pm
from pytensor.graph.basic import equal_computations
from pytensor.tensor import TensorVariable

from steps.graph.evaluation import PointFunction
from steps.graph.step import Point
from steps.graph.terms import dependents, depends_on
from steps.state_space.distributions import EmissionRV, lay_out_streams, unpack_path
from steps.state_space.kernels.dynamics import Given, gather


class ObservedPath:
    """Turns the sampler's point into what a filter is given.

    Attributes
    ----------
    dynamics
        The path's dynamics.
    emissions
        The `Emission` variables of the path, by stream.
    """

    def __init__(self, model: pm.Model, path: TensorVariable, **compile_kwargs: Any) -> None:
        self.dynamics, parameters, inputs = unpack_path(path)
        self.emissions = emissions_of(model, path)
        outputs = [parameters, inputs]
        for emission in self.emissions.values():
            *_, own_parameters, times = emission.owner.inputs
            outputs += [own_parameters, times, model.rvs_to_values[emission]]
        self._evaluate = PointFunction(model, outputs, **compile_kwargs)

    def given(self, point: Point, n_particles: int) -> Given:
        """The kernels' arguments at `point`."""
        parameters, inputs, *rest = self._evaluate(point)
        streams = {stream: rest[3 * i : 3 * i + 3] for i, stream in enumerate(self.emissions)}
        tables = lay_out_streams(len(inputs), streams)
        return gather(self.dynamics, parameters, inputs, *tables, n_particles=n_particles)


def emissions_of(model: pm.Model, path: TensorVariable) -> dict[int, TensorVariable]:
    """The path's `Emission` variables, by stream: all that its kernels see of the data."""
    return {
        term.owner.op.stream: term
        for term in reversed(dependents(model, [path]))
        if _is_emission_of(model, term, path)
    }


def _is_emission_of(model: pm.Model, term: TensorVariable, path: TensorVariable) -> bool:
    """Whether the term is exactly what the path's kernel computes for one stream."""
    if term not in set(model.basic_RVs) or not isinstance(term.owner.op, EmissionRV):
        return False
    dynamics, *shared = unpack_path(path)
    source, parameters, inputs, *own = term.owner.op.dist_params(term.owner)
    return (
        source is path
        and term.owner.op.dynamics == dynamics
        and equal_computations([parameters, inputs], shared)
        and not depends_on(model, own, [path])
    )
