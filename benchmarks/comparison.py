"""Log-likelihoods on real data, what they and forecasts cost, and whether LOO finds the truth."""

import warnings
from typing import Any

import arviz as az
import numpy as np

import epimodels as em
from benchmarks._worlds import WORLDS
from benchmarks.examples import EXAMPLES
from benchmarks.harness import DATA, measured, row
from calibration.reuse import reusing_functions

QUIET: dict[str, Any] = {"progressbar": False, "random_seed": 1}
# The generating model is the world's own, on so many times; the rival differs in this.
RIVALS: list[tuple[str, int, dict[str, Any]]] = [
    ("renewal", 50, {"observation": "poisson"}),
    ("stochastic_seir", 50, {"observation": "poisson"}),
    ("stochastic_seir", 50, {"transmission": "constant"}),
    ("switching_seir", 60, {"n_regimes": 1}),
    ("changepoint_sir", 60, {"changepoints": []}),
    ("coupled_outbreaks", 100, {"coupled": False}),
]


def _costs(work: str, model: Any, **sampling: Any) -> Any:
    """A few draws first fill the compile cache."""
    with warnings.catch_warnings(action="ignore"):
        first = em.sample(model, draws=4, tune=2, chains=1, **QUIET)
        em.forecast(em.compute_log_likelihood(first, **QUIET), 2)
        with measured() as fit:
            result = em.sample(model, **QUIET, **sampling)
        with measured() as likelihood:
            em.compute_log_likelihood(result, **QUIET)
        with measured() as forecast:
            em.forecast(result, 14, random_seed=1)
    row(
        work,
        f"CPU s: fit {fit.cpu:.1f}, likelihood {likelihood.cpu:.1f}, forecast {forecast.cpu:.1f}",
        "neither above the fit",
        max(likelihood.cpu, forecast.cpu) <= fit.cpu,
    )
    return result


def uk() -> None:
    """The default fit. Filters five times as large show what noise did to the default's figures."""
    delays = em.Delay.weibull(mean=5.0, sd=1.9), em.Delay.lognormal(mean=5.5, sd=2.1)
    result = _costs("UK", em.renewal(em.read_counts(DATA / "uk_daily.csv"), *delays))
    attrs = result.log_likelihood["cases"].attrs
    for factor in (1, 5):
        if factor > 1:
            em.compute_log_likelihood(result, n_particles=factor * attrs["n_particles"], **QUIET)
        with warnings.catch_warnings(action="ignore"):
            shapes, waic = az.loo(result, pointwise=True).pareto_k, em.waic(result)
        share, error = (
            np.mean(shapes.to_numpy() < 0.7),
            result.log_likelihood["cases"].error_variance,
        )
        row(
            f"UK, {attrs['n_filters']} filters of {factor * attrs['n_particles']:,}",
            f"{share:.1%} of Pareto k under 0.7; elpd {waic.elpd:.1f}, penalty {waic.p:.1f}, "
            f"error variance {error:.2f}",
            "95%",
            share >= 0.95,
        )


def costs() -> None:
    """One chain of the default length: the fit and both of the others grow with the chains."""
    for name, build in EXAMPLES.items():
        _costs(name, build(), chains=1)


def rivals(*names: str) -> None:
    """Ten data sets from each model, each fitted by it and by a rival with one short chain."""
    for name, n_times, variant in RIVALS:
        if names and name not in names:
            continue
        world, gains = WORLDS[name], []
        with warnings.catch_warnings(action="ignore"), reusing_functions(), measured() as cost:
            for data in world.data_sets(10, n_times):
                results = {
                    label: em.sample(world.factory(data, **own), **world.chain, **QUIET)
                    for label, own in {"truth": {}, "rival": variant}.items()
                }
                elpd = em.compare(results, random_seed=1)["elpd"]
                gains.append(elpd["truth"] - elpd["rival"])
        wins = sum(gain > 0 for gain in gains)
        figure = f"LOO picks it in {wins} of 10, by {np.round(gains, 1).tolist()}; {cost}"
        row(f"{name} against {variant}", figure, "8", wins >= 8)


BENCHMARKS = [uk, costs, rivals]
