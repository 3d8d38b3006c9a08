"""The change-point models at 20 days, with priors tight enough to simulate from."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

import epimodels as em
from calibration.harness import Case

FIRST, POPULATION, DAYS = 200, 1_000_000, 20
AS_THEY_ARE: dict[str, Any] = {"totals": False, "spikes": "keep"}
CHANGES = {"n_changes": lambda values: values["changepoint"].sum()}


def sir(cumulative: Any, **options: Any) -> pm.Model:
    priors = {"dispersion": pm.LogNormal.dist(3, 0.7), "change_probability": pm.Beta.dist(2, 18)}
    return em.changepoint_sir(cumulative, POPULATION, priors=priors, **AS_THEY_ARE, **options)


def running_totals(truth: xr.Dataset) -> np.ndarray:
    return np.cumsum([FIRST, *truth["cases"].to_numpy()])


def growth(active: Any) -> pm.Model:
    """Removals are reported, so that the active cases can be anything."""
    priors = {
        "intercept": pm.Normal.dist(-9, 0.3),
        "growth_rate": pm.Normal.dist(0, 0.03),
        "noise_variance": pm.LogNormal.dist(-5, 0.7),
        "change_probability": pm.Beta.dist(2, 18),
    }
    totals = 20_000 * np.arange(1, DAYS + 1)
    removals = totals - np.asarray(active)
    return em.changepoint_growth(
        totals, POPULATION, removals=removals, priors=priors, **AS_THEY_ARE
    )


def noisy_growth(active: Any) -> pm.Model:
    """Nothing is estimated beforehand, since the simulation could not know it."""
    priors = {
        "effect_0": pm.Normal.dist(0, 0.2),
        "intercept": pm.Normal.dist(-2.2, 0.5),
        "dispersion": pm.LogNormal.dist(3, 0.7),
        "change_probability": pm.Beta.dist(2, 18),
    }
    known: dict[str, Any] = {"weekday": False, "initial_active": FIRST, "trailing_zeros": "keep"}
    known |= {"covariates": np.cos(range(DAYS + 1)), **AS_THEY_ARE}
    totals = FIRST + 20 * np.arange(DAYS + 1)
    model = em.changepoint_growth(totals, 1e9, noise="new_cases", priors=priors, **known)
    # No totals give a first count that differs from `initial_active`.
    return pm.observe(model, {"cases": np.asarray(active)})


def sir_case(name: str, **options: Any) -> Case:
    return Case(
        name=name,
        build=partial(sir, **options),
        template=np.full(DAYS + 1, FIRST),
        observe=running_totals,
        quantities=CHANGES,
        draws=95,
        tune=20,
    )


CASES = [
    sir_case("changepoint_sir"),
    sir_case("changepoint_sir_options", dispersion="segment", removals="latent"),
    Case(
        name="changepoint_growth",
        build=growth,
        template=np.full(DAYS, 100),
        quantities=CHANGES,
        draws=95,
        tune=20,
    ),
    Case(
        name="changepoint_growth_new_cases",
        build=noisy_growth,
        template=np.full(DAYS + 1, FIRST),
        quantities=CHANGES,
        draws=57,
        tune=15,
    ),
]
