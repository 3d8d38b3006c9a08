"""How `em.sample` draws from the model: parameters and path together, by particle Metropolis."""

import math
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator

import steps
from epimodels._errors import InputError
from epimodels._family import Plan
from epimodels._parts import Part
from epimodels._wording import times
from epimodels.models.stochastic_seir import layout as at
from epimodels.models.stochastic_seir.inputs import Setup
from steps._distributions.state_space import parts_of
from steps._kernels.dynamics import gather, load
from steps._kernels.particle_filter import new_swarm, particle_filter
from steps._kernels.swarm import new_lineage

MAX_PARTICLES = 1024
_CANDIDATES, _PARTICLES, _ROUNDS = 100, 128, 10


def plan(part: Part) -> Plan:
    parameters = part.free(*at.PARAMETERS, *at.REPORT_PARAMETERS)
    step = steps.ParticleMetropolis(
        [*parameters, part["path"]],
        max_particles=MAX_PARTICLES,
        n_moves=max(2 * len(parameters) - 2, 3),
    )
    return Plan(steps=[step], start=partial(_start, part), draws=600, tune=300)


def _start(part: Part, rng: Generator) -> dict[str, Any]:
    """The likeliest of some draws from the prior, most of which would give no epidemic at all."""
    names = [name for name in (*at.PARAMETERS, *at.REPORT_PARAMETERS) if part.free(name)]
    dynamics, vector, _ = parts_of(part["path"])
    wanted = [vector, part["cases"].owner.inputs[-2], *(part[name] for name in names)]
    setup, program, furthest = part.setup, load(dynamics), 0
    inputs, observations = setup.inputs(), np.full((len(setup.spans.days), 1), np.nan)
    observations[setup.spans.ends, 0] = setup.spans.totals
    for _ in range(_ROUNDS):
        try:
            draws = pm.draw(wanted, _CANDIDATES, random_seed=rng, mode="FAST_COMPILE")
        except NotImplementedError:  # An improper prior.
            return {}
        increments = np.empty((_CANDIDATES, len(inputs)))
        for parameters, own, out in zip(draws[0], draws[1], increments, strict=True):
            given = gather(dynamics, parameters, inputs, observations, [own], _PARTICLES)
            swarm = new_swarm(program, _PARTICLES)
            particle_filter(program, given, *swarm, 0, out, new_lineage(0, 0, 0), rng)
        if increments[best := increments.sum(axis=1).argmax(), -1] > -math.inf:
            return {name: values[best] for name, values in zip(names, draws[2:], strict=True)}
        furthest = max(furthest, np.isfinite(increments).sum(axis=1).max())
    raise InputError(why_impossible(setup, furthest))


def why_impossible(setup: Setup, day: int) -> str:
    """The message for a report, at that position, which no particle could give."""
    spans = setup.spans
    report = min(int(np.searchsorted(spans.ends, day)), len(spans.ends) - 1)
    earlier = spans.totals[:report]
    if not earlier.any():
        reason = "nobody had fallen ill by then. Raise the initial counts, or the rates, in priors="
    elif earlier.sum() > setup.population / 2:
        reason = "nobody was left to fall ill. Check population= and the reporting rate"
    else:
        reason = "the epidemic had died out by then. Start the series nearer to that date"
        reason += "" if setup.walks else ', or try transmission="random_walk"'
    return (
        f"The model cannot produce the count of {spans.totals[report]:,.0f} on "
        f"{times(spans.labels[[report]])}: in every simulation, {reason}."
    )
