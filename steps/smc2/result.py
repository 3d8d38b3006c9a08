"""SMC² runs as an ArviZ result, and back."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr

from steps.graph.evaluation import Batched
from steps.numerics import Floats
from steps.smc2.population import Particles, Population
from steps.smc2.run import STATISTICS, History, SMC2Run
from steps.smc2.target import Target
from steps.smc2.variables import Reader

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
