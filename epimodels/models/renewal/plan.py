"""How `em.sample` draws from the renewal model."""

from typing import Any

import pymc as pm
from numpy.random import Generator

import steps
from epimodels._family import Plan
from epimodels._parts import Part
from epimodels.models.renewal.factory import parameter_names
from epimodels.models.renewal.rough_path import starting_path


def plan(part: Part) -> Plan:
    parameters = part.free(*parameter_names(part.setup))
    methods = [steps.ParticleGibbs(part.free("path"), n_particles=32)]
    if parameters:
        methods.append(steps.AdaptiveMetropolis(parameters))

    def start(rng: Generator) -> dict[str, Any]:
        from_prior = {
            name: "prior"
            for name in parameter_names(part.setup)
            for variable in part.free(name)
            if not isinstance(variable.owner.op, pm.Flat.rv_type | pm.HalfFlat.rv_type)
        }
        return {**from_prior, "path": starting_path(part.setup, rng)}

    return Plan(steps=methods, start=start, draws=1000, tune=300)
