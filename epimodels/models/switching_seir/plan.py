"""How `em.sample` draws from the switching model."""

from typing import Any

import pymc as pm
from numpy.random import Generator

import steps
from epimodels._family import Plan
from epimodels._parts import Part
from epimodels.models.switching_seir.priors import PARAMETERS
from steps._methods.terms import depends_on


def plan(part: Part) -> Plan:
    path, parameters = part.free("path"), part.free(*PARAMETERS)

    def start(rng: Generator) -> dict[str, Any]:
        """Each chain draws its parameters from their priors."""
        return {
            name: "prior"
            for name in PARAMETERS
            for variable in part.free(name)
            if not isinstance(variable.owner.op, pm.Flat.rv_type | pm.HalfFlat.rv_type)
        }

    # A parameter that comes from the enclosing model is pinned by the path just as our own are.
    moved = list(dict.fromkeys([*parameters, *_shared_parameters(part)]))
    if not moved:
        sweeps = steps.ParticleGibbs(path, n_particles=256, resample_below=0.5)
        return Plan(steps=[sweeps], start=start, draws=1000, tune=50)
    jumps = steps.ParticleJumps([*path, *moved], n_moves=5, max_particles=1024)
    return Plan(steps=[jumps], start=start, draws=60 * max(jumps.size, 8), tune=jumps.tuning_draws)


def _shared_parameters(part: Part) -> list[Any]:
    """The enclosing model's continuous variables that enter this part's path or observations."""
    users = [*part["path"].owner.inputs, *part["prevalence"].owner.inputs]
    return [
        variable
        for variable in part.model.free_RVs
        if variable is not part["path"]
        and variable.dtype.startswith("float")
        and depends_on(part.model, users, [variable])
    ]
