"""How `em.sample` draws from the switching model, and how `em.evidence` weighs it."""

from typing import Any

from numpy.random import Generator
from pytensor.tensor import TensorVariable

import steps
from epimodels._family import Plan
from epimodels._parts import Part, parts_of
from epimodels._priors import is_proper
from steps._methods.terms import depends_on
from steps._sequential.surveyed_evidence import surveyed_evidence

_DRAWS_PER_PARAMETER, _LEAST_DRAWS = 100, 600


def plan(part: Part) -> Plan:
    """The path pins the rates, so they jump with the path integrated out: see `ParticleJumps`."""

    def start(rng: Generator) -> dict[str, Any]:
        return {
            variable.name.removeprefix(part.declaration.full_name("")): "prior"
            for variable in _parameters(part)
            if is_proper(variable)
        }

    linked = _linked_parts(part)
    paths = [path for other in linked for path in other.free("path")]
    parameters = list(dict.fromkeys(entry for other in linked for entry in _parameters(other)))
    if linked[0].declaration is not part.declaration:
        return Plan(steps=[], start=start, draws=1, tune=0)
    if not parameters:
        sweeps = steps.ParticleGibbs(paths, n_particles=256, resample_below=0.5)
        return Plan(steps=[sweeps], start=start, draws=1000, tune=50)
    jumps = steps.ParticleJumps([*paths, *parameters], n_moves=6, max_particles=768)
    draws = max(_DRAWS_PER_PARAMETER * jumps.size, _LEAST_DRAWS)
    return Plan(steps=[jumps], start=start, draws=draws, tune=jumps.tuning_draws)


def _parameters(part: Part) -> list[TensorVariable]:
    """What enters the part's path or observations, from the part or the enclosing model."""
    inputs = [*part["path"].owner.inputs, *part["prevalence"].owner.inputs]
    return [
        variable
        for variable in part.model.free_RVs
        if variable is not part["path"] and depends_on(part.model, inputs, [variable])
    ]


def _linked_parts(part: Part) -> list[Part]:
    """The switching parts that share a parameter with this one, even through another.

    They get one step between them, or each path would pin that parameter for the others.
    """
    kin = [other for other in parts_of(part.model) if other.family.name == part.family.name]
    owned, reached = [set(_parameters(other)) for other in kin], set(_parameters(part))
    for own in owned * len(kin):
        reached |= own if own & reached else set()
    return [other for other, own in zip(kin, owned, strict=True) if own & reached] or [part]


def evidence(part: Part, rng: Generator, **options: Any) -> steps.Evidence:
    """Aimed at a result's draws if there is one, and otherwise by a survey from the prior."""
    method = steps.evidence if "result" in options else surveyed_evidence
    return method(part.model, random_seed=rng, **options)
