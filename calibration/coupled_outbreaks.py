"""Coupled outbreaks, under priors narrow enough to simulate from."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import epimodels as em
from calibration.harness import Case

AREAS, N_TIMES = ["a", "b", "c"], 16
LINKS = pd.DataFrame({"area": ["b", "c", "a"], "neighbour": ["a", "b", "c"], "weight": 2.0})


def build(counts: np.ndarray) -> pm.Model:
    cells = pd.MultiIndex.from_product([range(N_TIMES), AREAS], names=["time", "area"])
    data = pd.DataFrame({"cases": counts.ravel()}, cells).reset_index()
    data["season"] = np.sin(data["time"] / 2)
    priors: dict[str, Any] = {
        "emergence_intercept": 0.0,
        "extinction_intercept": pm.Normal.dist(-1.5, 0.7),
        "onset_intercept": pm.Normal.dist(-1.0, 0.7),
        "persistence_intercept": pm.Normal.dist(0.0, 1.0),
        "endemic_mean_intercept": pm.Normal.dist(0.3, 0.3),
        "outbreak_mean_intercept": pm.Normal.dist(1.0, 0.3),
        "outbreak_mean_effects": pm.Normal.dist(0.0, 0.3),
        "outbreak_autoregression": pm.Uniform.dist(0.1, 0.8),
        "endemic_area_precision": pm.Gamma.dist(6.0, 0.3),
        "outbreak_area_effects": 0.0,
    }
    return em.coupled_outbreaks(
        data,
        time="time",
        area="area",
        count="cases",
        neighbours=LINKS,
        effects={"onset": ["season", "neighbours"], "outbreak_mean": ["season"]},
        priors=priors,
    )


def observe(truth: xr.Dataset) -> np.ndarray:
    """The first counts are conditioned on, so they are the template's."""
    return np.vstack([np.zeros(len(AREAS)), truth["cases"]])


CASES = [
    Case(
        name="coupled_outbreaks",
        build=build,
        template=np.zeros((N_TIMES, len(AREAS))),
        observe=observe,
        draws=57,
        tune=30,
    )
]
