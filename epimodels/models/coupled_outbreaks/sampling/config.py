"""How `em.sample` draws from the model."""

from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from epimodels._core.component import Component
from epimodels._core.spec import SamplerConfig
from epimodels.models.coupled_outbreaks.data.panel import Panel
from epimodels.models.coupled_outbreaks.model.nodes import Nodes
from epimodels.models.coupled_outbreaks.sampling.step import OutbreakGibbs

_TYPICAL_LOGITS = {"emergence": -1.0, "extinction": -3.0, "onset": -3.0, "persistence": 2.0}


def sampler_config(component: Component) -> SamplerConfig:
    nodes = Nodes(component.model, component["cases"])
    movable = nodes.movable
    return SamplerConfig(
        steps=[OutbreakGibbs(movable, model=component.model)] if movable else [],
        start=partial(dispersed_start, nodes.cells.panel, nodes.boxes),
        draws=500,
        tune=150,
    )


def dispersed_start(panel: Panel, boxes: dict[str, Any], rng: Generator) -> dict[str, Any]:
    """Far wider than the posterior, but with both states near enough to the counts to be visited.

    Under the vague priors, a state that holds no cell would wander off and never be found again.
    """
    level, autoregression = np.nanmean(np.log1p(panel.counts)), rng.uniform(0.3, 0.7)
    intercept = level * (1 - autoregression) + rng.uniform(-0.7, 0.0)
    values: dict[str, Any] = {
        "endemic_autoregression": autoregression,
        "outbreak_autoregression": autoregression + rng.uniform(0.06, 0.2),
        "endemic_mean_intercept": intercept,
        "outbreak_mean_intercept": intercept + rng.uniform(0.4, 1.0),
    }
    for state in ("endemic", "outbreak"):
        values[f"{state}_dispersion"] = rng.uniform(2.0, 9.0)
        values[f"{state}_area_precision"] = rng.uniform(2.0, 50.0)
        values[f"{state}_area_effects"] = rng.normal(0.0, 0.05, len(panel.areas))
    for part, names in panel.effects.items():
        if part in _TYPICAL_LOGITS:
            values[f"{part}_intercept"] = _TYPICAL_LOGITS[part] + rng.uniform(-1.0, 1.0)
        width = 1.0 if part in _TYPICAL_LOGITS else 0.1
        values[f"{part}_effects"] = rng.normal(0.0, [width / panel.spread_of(n) for n in names])
    return {name: _within(values[name], box, rng) for name, box in boxes.items()}


def _within(value: Any, box: Any, rng: Generator) -> Any:
    """The value, or one near the bound that it breaks."""
    lower, upper = box
    depth = rng.uniform(0.05, 0.5) * np.minimum(upper - lower, 0.5)
    inside = np.where(value <= lower, lower + depth, np.where(value >= upper, upper - depth, value))
    return inside.reshape(np.shape(value))
