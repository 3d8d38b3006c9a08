"""The stochastic SEIR model in a village, where most epidemics take off within twenty days."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import epimodels as em
from calibration.harness import Case, with_a_second_chain


def build(cases: Any) -> pm.Model:
    priors = {
        "transmission_rate": pm.LogNormal.dist(np.log(0.6), 0.3),
        "initial_infectious": pm.DiscreteUniform.dist(3, 8),
        "initial_exposed": 3,
        "volatility": 0.1,
        "dispersion": 10,
    }
    as_they_are = {"totals": False, "spikes": "keep"}
    return em.stochastic_seir(cases, 500, transmission="random_walk", priors=priors, **as_they_are)


CASES = [
    Case(
        name="stochastic_seir",
        build=build,
        template=pd.Series(np.full(20, 3)),
        draws=76,
        tune=30,
        sampling=with_a_second_chain,
    )
]
