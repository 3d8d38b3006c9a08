"""`python _seir_fits.py FIT` prints the cost of a fit on one core, and its posterior, as JSON.

With `--compile` it only fills the cache, whose memory would otherwise count. It uses only the
public interface, so an earlier release's Python can run it too.
"""

import json
import logging
import resource
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
import pymc as pm

import epimodels as em

DATA = Path(__file__).parents[2] / "shared" / "data"
RATES = ("transmission_rate", "incubation_rate", "recovery_rate")
BRITISH_COLUMBIA = 5_070_000


def first_experiment(priors: dict | None = None, n_days: int = 100) -> pm.Model:
    vague = dict.fromkeys(RATES, pm.Uniform.dist(0, 1))
    priors = priors or {**vague, "initial_infectious": pm.DiscreteUniform.dist(0, 5)}
    cases = em.read_counts(DATA / "sim_stochastic_seir.csv").iloc[:n_days]
    return em.stochastic_seir(cases, 6000, observation="poisson", priors=priors)


def simulation_priors() -> dict:
    means = {"incubation_rate": 0.3, "transmission_rate": 0.4, "recovery_rate": 0.2}
    return {name: pm.TruncatedNormal.dist(mean, 0.1, lower=0) for name, mean in means.items()} | {
        "observation_precision": pm.Gamma.dist(2, 0.001),
        "process_precision": pm.Gamma.dist(200, 0.01),
    }


def two_regimes() -> pm.Model:
    prevalence = pd.read_csv(DATA / "sim_switching_seir_k2.csv")["y"]
    return em.switching_seir(prevalence, substeps=1, priors=simulation_priors())


def active_cases() -> pd.DataFrame:
    return pd.read_csv(DATA / "bc_active_weekly.csv", parse_dates=["week"], index_col="week")


def weekly_means(n_regimes: int = 2) -> pm.Model:
    return em.switching_seir(active_cases()["active_mean"], BRITISH_COLUMBIA, n_regimes=n_regimes)


_MCMC = em.sample, {"draws": 2, "tune": 2}
_SMC2 = partial(em.sample_smc2, n_parameters=400), {"n_parameters": 50, "n_particles": 50}
# Each has its model, its sampler, and the sizes of a short run that fills the compile cache.
FITS = {
    "Experiment 1 by em.sample": (first_experiment, *_MCMC),
    "Experiment 1 by SMC²": (first_experiment, *_SMC2),
    "Two regimes": (two_regimes, *_MCMC),
    "British Columbia's weekly means": (weekly_means, *_MCMC),
}


def main(name: str, *flags: str) -> None:
    build, sample, short = FITS[name]
    options = {"progressbar": False, "random_seed": 1, "cores": 1}
    sample(build(), chains=1, **short, **options)
    if "--compile" in flags:
        return
    started = time.process_time()
    result = sample(build(), **options)
    cpu = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    table = em.convergence(result).table
    mixing = {"r_hat": table.r_hat.max(), "ess": table.ess_bulk.min()}
    mixing["state_error"] = table.state_error.fillna(0).max()
    moments = {
        name: (float(draws.mean()), float(draws.std()))
        for name, draws in result.posterior.data_vars.items()
        if draws[0, 0].size == 1
    }
    print(json.dumps({"cpu": cpu, "megabytes": megabytes, **mixing, "moments": moments}))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    main(*sys.argv[1:])
