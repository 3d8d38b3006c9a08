"""How the change-point models are sampled."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from pymc.logprob.transforms import LogOddsTransform, LogTransform

import steps
from epimodels._family import Plan
from epimodels._parts import Part
from epimodels.models.changepoint_sir.removals import RemovalBlocks
from steps._kernels.segment_prior import draw_segmentation

_SCALES = {
    "change_probability": LogOddsTransform,
    "dispersion": LogTransform,
    "noise_variance": LogTransform,
}


def plan(part: Part) -> Plan:
    """One compiled chain moves the dates, the segments' levels and the shared parameters."""
    design = part.setup.design
    levels = [
        x for x in part.free("R0", "dispersion", *([] if design is None else design)) if x.ndim
    ]
    paths = [*part.free("changepoint"), *levels]
    # PyMC chooses a step for a parameter whose prior has bounds, and so another scale.
    shared = [
        variable
        for name, scale in _SCALES.items()
        for variable in part.free(name)
        if isinstance(part.model.rvs_to_transforms[variable], scale)
        and (levels or name == "change_probability")
    ]
    methods: list[Any] = [steps.ReversibleJump([*paths, *shared])] if paths else []
    if noise := part.free("removal_noise"):
        methods.append(RemovalBlocks(noise, cases=part["cases"]))
    return Plan(steps=methods, start=partial(_start, part), draws=400, tune=50)


def _start(part: Part, rng: Generator) -> dict[str, Any]:
    """From no change to one in ten days. Values are spread out where the priors are ours."""
    setup, chosen = part.setup, part.declaration.arguments["priors"] or {}
    n_times, probability = len(setup.index), 10 ** rng.uniform(-2.5, -1)
    start: dict[str, Any] = {
        "change_probability": probability,
        "R0": np.full(n_times, rng.uniform(0.5, 3)),
        "growth_rate": np.full(n_times, rng.normal(0, 0.05)),
        "intercept": np.full(n_times, rng.uniform(-12, -4)),
    }
    if part.free("changepoint"):
        start["changepoint"] = draw_segmentation(probability, n_times, setup.min_segment, rng)
    for dispersion in part.free("dispersion"):
        start["dispersion"] = np.full(n_times if dispersion.ndim else (), 10 ** rng.uniform(0, 2))
    return {name: value for name, value in start.items() if name not in chosen}
