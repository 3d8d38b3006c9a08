"""`em.rt`: one series, the same with a user's terms, and areas.

The default priors on the level of infections are centred on the data, so they are stated here.
Changes are made commoner and smaller, so that most short series have one and stay realistic.
"""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import epimodels as em
from calibration.harness import Case

GENERATION, DELAY = [0, 0.2, 0.4, 0.3, 0.1], [0.2, 0.5, 0.3]
N_DAYS, SAMPLED = 40, slice(2, None, 5)
AREAS, N_AREA_DAYS = ["north", "south", "west"], 16
_AS_THEY_ARE = {"totals": False, "trailing_zeros": "keep"}


def _rt(cases: Any, **options: Any) -> pm.Model:
    priors = {
        "seed_level": pm.LogNormal.dist(np.log(60), 0.5),
        "long_run_level": pm.LogNormal.dist(np.log(60), 1.0),
        "initial_spread": 0.15,
        "change_probability": 0.04,
        "change_size": 0.25,
    }
    return em.rt(cases, GENERATION, DELAY, priors=priors, **_AS_THEY_ARE, **options)


def one_series(cases: Any) -> pm.Model:
    mobility = np.cos(np.arange(N_DAYS) / 4)
    options = {"covariates": mobility, "population": 1e6, "ascertainment": 0.5}
    return _rt(cases, weekday=True, **options)


def with_a_users_terms(data: tuple[Any, Any]) -> pm.Model:
    cases, concentrations = data
    with pm.Model() as model:
        offset = pm.Normal("effect", 0, 0.1) * np.cos(np.arange(N_DAYS) / 4)
        _rt(cases, offset=offset, ascertainment=pm.Beta("share", 10, 10), weekday=False)
        shed = em.Delay.from_pmf(DELAY).convolve(model["infections"])[SAMPLED]
        mean = pm.Normal("log_scale", 0, 0.3) + pm.math.log(shed)
        pm.LogNormal("wastewater", mean, 0.2, observed=pm.Data("measured", concentrations))
    return model


_CHANGES = {"n_changes": lambda values: values["change"].sum()}
CASES = [
    Case(
        name="rt",
        build=one_series,
        template=pd.Series(np.full(N_DAYS, 30)),
        draws=76,
        tune=50,
        quantities=_CHANGES,
    ),
    Case(
        name="rt_open",
        build=with_a_users_terms,
        template=(pd.Series(np.full(N_DAYS, 30)), np.ones(N_DAYS)[SAMPLED]),
        observe=lambda truth: (truth["cases"], truth["wastewater"].to_numpy()),
        draws=57,
        tune=40,
        quantities=_CHANGES,
    ),
    Case(
        name="rt_areas",
        build=lambda cases: _rt(cases, weekday=False),
        template=pd.DataFrame(30, range(N_AREA_DAYS), AREAS),
        draws=76,
        tune=50,
        quantities=_CHANGES,
    ),
]
