"""The switching SEIR model, under priors narrow enough to simulate from."""

import numpy as np
import pymc as pm
import xarray as xr

import epimodels as em
from calibration.harness import Case, with_a_second_chain

POPULATION = 2000  # Small enough that some counts are zero.


def build(counts: np.ndarray) -> pm.Model:
    priors = {
        "incubation_rate": pm.Gamma.dist(mu=1.0, sigma=0.3),
        "transmission_rate": pm.Gamma.dist(mu=1.6, sigma=0.4),
        "recovery_rate": pm.Gamma.dist(mu=0.7, sigma=0.2),
        "process_precision": pm.Gamma.dist(mu=2000, sigma=600),
        "observation_precision": pm.Gamma.dist(mu=1000, sigma=300),
    }
    return em.switching_seir(counts, POPULATION, priors=priors)


def observe(truth: xr.Dataset) -> np.ndarray:
    return POPULATION * truth["prevalence"].to_numpy()


CASES = [
    Case(
        name="switching_seir",
        build=build,
        template=np.full(10, 5.0),
        observe=observe,
        draws=60,
        tune=50,
        sampling=with_a_second_chain,
    )
]
