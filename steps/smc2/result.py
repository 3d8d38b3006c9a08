"""SMC² runs as an ArviZ result, and back."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from steps.graph.evaluation import Batched
from steps.graph.terms import depends_on
from steps.numerics import Floats
from steps.smc2.population import Particles, Population
from steps.smc2.run import STATISTICS, History, SMC2Run
from steps.smc2.target import Target
from steps.state_space.distributions import _States

if TYPE_CHECKING:
    import arviz as az

# ArviZ 1 holds a result in the first, and ArviZ 0 in the second.
Result: TypeAlias = "xr.DataTree | az.InferenceData"
STATE = "smc2_state"


def to_result(
    target: Target, runs: Sequence[SMC2Run], positions: Sequence[Floats], attributes: dict[str, Any]
) -> Result:
    """The groups `posterior`, `filtered`, `sample_stats`, `observed_data` and the runs' state."""
    import arviz as az  # Slow, and every spawned chain imports `steps`.

    reader = Reader(target)

    def stack(name: str) -> Floats:
        return np.stack([np.stack(getattr(run.history, name), axis=1) for run in runs])

    statistics = stack("statistics")
    daily = {name: statistics[:, i] for i, name in enumerate(STATISTICS)}
    sample_stats = reader.dataset(daily, ("chain", reader.time))
    sample_stats["log_evidence"] = sample_stats["log_predictive"].sum(reader.time)
    data = {rv.name: target.model.rvs_to_values[rv] for rv in target.model.observed_RVs}
    observed = {name: Batched([], [value])()[0][0] for name, value in data.items()}
    state = xr.Dataset(attrs=attributes)
    state["observations"] = ("position", "stream"), target.observations
    state["fingerprint"] = "check", target.fingerprint(runs[0].history.positions[-1][0])
    for chain, run in enumerate(runs):
        state.update(_pack(run, f"run{chain}_"))
    groups = {
        "posterior": reader.posterior(np.stack(positions), stack("smoothed")),
        "filtered": reader.filtered(stack("positions"), stack("filtered")),
        "sample_stats": sample_stats,
        "observed_data": reader.dataset(observed, ()),
        STATE: state,
    }
    groups["posterior"].attrs.update(attributes)
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _pack(run: SMC2Run, prefix: str) -> dict[str, Any]:
    population = run.population
    member, by_particle = "member", ("member", "row", prefix + "particle")
    arrays = {
        "positions": ((member, "entry"), population.positions),
        "log_weights": (member, population.log_weights),
        "anchors": (by_particle, population.anchors.states),
        "anchor_weights": (by_particle[::2], population.anchors.log_weights),
        "swarms": (by_particle, population.particles.states),
        "swarm_weights": (by_particle[::2], population.particles.log_weights),
        "seeds": ((member, "step"), population.seeds),
        "increments": ((member, "step"), population.increments),
        "past_positions": (("position", member, "entry"), run.history.positions),
        "past_filtered": (("position", member, "row"), run.history.filtered),
        "past_smoothed": (("position", member, "row"), run.history.smoothed),
        "past_statistics": (("position", "statistic"), run.history.statistics),
    }
    return {prefix + name: (dims, np.asarray(values)) for name, (dims, values) in arrays.items()}


def unpack(state: xr.Dataset, chain: int) -> tuple[Population, History]:
    """One run's state, which shares nothing that the run will write to."""

    def read(name: str) -> Any:
        return np.array(state[f"run{chain}_{name}"].values, order="C")

    population = Population(
        read("positions"),
        read("log_weights"),
        Particles(read("anchors"), read("anchor_weights")),
        Particles(read("swarms"), read("swarm_weights")),
        read("seeds"),
        read("increments"),
        first=state.sizes["position"] - state.sizes["step"],
    )
    names = ("positions", "filtered", "smoothed", "statistics")
    return population, History(*(list(state[f"run{chain}_past_{n}"].values) for n in names))


class Reader:
    """Evaluates a model's variables for a population, and labels them."""

    def __init__(self, target: Target) -> None:
        self._target, model = target, target.model
        self.time = model.named_vars_to_dims.get(target.path.name, [None])[0] or "time"
        named = [*target.parameters, target.path, *model.deterministics]
        self._of_path = [v for v in named if depends_on(model, [v], [target.path])]
        self._of_parameters = [v for v in named if v not in set(self._of_path)]

        graphs = model.replace_rvs_by_values([*self._of_parameters, *self._of_path])
        self._parameters = Batched(target.values, graphs[: len(self._of_parameters)])

        # States are taken as the filters recorded them, and are not computed again.
        graphs = graphs[len(self._of_parameters) :]
        self._states = [v for v in ancestors(graphs) if v.owner and isinstance(v.owner.op, _States)]
        path = model.rvs_to_values[target.path]
        self._paths = Batched([*target.values, path, *self._states], graphs)
        self._is_filterable = [
            set(target.values).isdisjoint(ancestors([graph], blockers=self._states))
            and (variable is target.path or self._dims(variable.name, 1) == [self.time])
            for variable, graph in zip(self._of_path, graphs, strict=True)
        ]

    def posterior(self, positions: Floats, states: Floats) -> xr.Dataset:
        """From arrays of shape (chain, draw, entry) and (chain, draw, time, row)."""
        values = self._read_parameters(positions) | self._read_paths(positions, states)
        return self.dataset(values, ("chain", "draw"))

    def filtered(self, positions: Floats, states: Floats) -> xr.Dataset:
        """From arrays of shape (chain, draw, time, entry) and (chain, draw, time, row)."""
        paths = self._read_paths(positions[:, :, -1], states)
        kept = {
            name: paths[name] for name, ok in zip(paths, self._is_filterable, strict=True) if ok
        }
        # A variable that has its own times is left out: it would need the square of their number.
        flat = [v for v in self._of_parameters if self.time not in self._dims(v.name, v.ndim)]
        outputs = self._parameters
        if len(flat) < len(self._of_parameters):
            outputs = Batched(self._target.values, self._target.model.replace_rvs_by_values(flat))
        parameters = _by_name(flat, outputs(*self._split(positions)), positions.shape[:-1])
        by_time = self.dataset(parameters, ("chain", "draw", self.time))
        return by_time.merge(self.dataset(kept, ("chain", "draw")))

    def _read_parameters(self, positions: Floats) -> dict[str, Any]:
        outputs = self._parameters(*self._split(positions))
        return _by_name(self._of_parameters, outputs, positions.shape[:-1])

    def _read_paths(self, positions: Floats, states: Floats) -> dict[str, Any]:
        rows = states.reshape(-1, *states.shape[2:])
        path = rows[..., : self._target.dynamics.n_values]
        outputs = self._paths(*self._split(positions), path, *[rows] * len(self._states))
        return _by_name(self._of_path, outputs, states.shape[:2])

    def _split(self, positions: Floats) -> list[Any]:
        flat = positions.reshape(math.prod(positions.shape[:-1]), positions.shape[-1])
        return list(self._target.layout.split(flat).values())

    def _dims(self, name: str, ndim: int) -> list[str]:
        known = [*self._target.model.named_vars_to_dims.get(name, ()), *[None] * ndim]
        if name == self._target.path.name:
            known[0] = self.time
        return [known[axis] or f"{name}_dim_{axis}" for axis in range(ndim)]

    def dataset(self, values: dict[str, Any], leading: tuple[str, ...]) -> xr.Dataset:
        """Label arrays by the dimensions `leading`, and then by the model's own."""
        dataset = xr.Dataset(
            {
                name: ([*leading, *self._dims(name, value.ndim - len(leading))], value)
                for name, value in values.items()
            }
        )
        known = self._target.model.coords
        return dataset.assign_coords(
            {
                dim: np.arange(size) if known.get(dim) is None else list(known[dim])
                for dim, size in dataset.sizes.items()
            }
        )


def _by_name(
    variables: Sequence[TensorVariable], outputs: Sequence[Any], leading: tuple[int, ...]
) -> dict[str, Any]:
    size = math.prod(leading)
    return {
        variable.name: np.broadcast_to(output, (size, *output.shape[1:]))
        .reshape(*leading, *output.shape[1:])
        .copy()
        for variable, output in zip(variables, outputs, strict=True)
    }
