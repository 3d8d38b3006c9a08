"""Small versions of every model, with priors tight enough to simulate from and short chains."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import epimodels as em

AS_THEY_ARE: dict[str, Any] = {"totals": False, "spikes": "keep"}
AREAS = [f"area {number}" for number in range(10)]
RING = pd.DataFrame({"area": AREAS * 2, "neighbour": [*np.roll(AREAS, 1), *np.roll(AREAS, -1)]})


@dataclass(frozen=True)
class World:
    """A factory of `(data, **variant)`, and the way from its simulated truth to such data."""

    factory: Callable[..., pm.Model]
    template: Callable[[int], Any]
    observe: Callable[[xr.Dataset], Any] = lambda truth: truth["cases"].to_series()
    chain: dict[str, int] = field(default_factory=lambda: {"draws": 150, "tune": 60, "chains": 1})

    def data_sets(self, count: int, n_times: int, **variant: Any) -> list[Any]:
        """Each from parameters and paths of its own, drawn from the prior."""
        prior = self.factory(self.template(n_times), **variant)
        return [self.observe(em.simulate(prior, random_seed=seed)) for seed in range(count)]


def _around(value: float, spread: float = 0.2) -> Any:
    return pm.LogNormal.dist(np.log(value), spread)


def renewal(cases: Any, observation: str = "negative_binomial") -> pm.Model:
    priors = {"seed_level": 100, "seed_spread": 0.3, "min_initial_Rt": 1, "max_initial_Rt": 1.6}
    priors |= {"max_jump": 1.0, "change_probability": pm.Beta.dist(2, 60)}
    priors |= {"dispersion": _around(20, 0.5)} if observation != "poisson" else {}
    delays = em.Delay.gamma(mean=4, sd=1.5), em.Delay.gamma(mean=3, sd=1.2)
    return em.renewal(cases, *delays, observation=observation, priors=priors, **AS_THEY_ARE)


def stochastic_seir(
    cases: Any, transmission: str = "random_walk", observation: str = "negative_binomial"
) -> pm.Model:
    priors = {"transmission_rate": _around(0.3, 0.3), "recovery_rate": 0.2, "incubation_rate": 0.4}
    priors |= {"initial_infectious": 100, "initial_exposed": 50}
    priors |= {"dispersion": _around(50, 0.7)} if observation != "poisson" else {}
    priors |= {"volatility": _around(0.1)} if transmission == "random_walk" else {}
    variant = {"transmission": transmission, "observation": observation}
    return em.stochastic_seir(cases, 200_000, **variant, priors=priors, **AS_THEY_ARE)


def switching_seir(prevalence: Any, n_regimes: int = 2) -> pm.Model:
    priors = {"incubation_rate": 0.4, "recovery_rate": 0.2, "transmission_rate": _around(0.45, 0.4)}
    priors |= {"reporting": 0.25, "initial_concentration": [2000, 10, 10, 10]}
    priors |= {"process_precision": 50_000, "observation_precision": 50_000}
    if n_regimes > 1:
        priors |= {
            "lower_modifier": pm.Uniform.dist(0, 0.5),
            "transition": [[0.9, 0.1], [0.1, 0.9]],
        }
    return em.switching_seir(prevalence, n_regimes=n_regimes, priors=priors)


def changepoint_sir(cumulative: Any, changepoints: Any = None) -> pm.Model:
    priors = {"dispersion": _around(20, 0.5), "R0": pm.Gamma.dist(mu=1.3, sigma=0.7)}
    priors |= {"change_probability": pm.Beta.dist(4, 60)} if changepoints is None else {}
    return em.changepoint_sir(
        cumulative, 1e6, changepoints=changepoints, priors=priors, **AS_THEY_ARE
    )


def changepoint_growth(active: pd.Series) -> pm.Model:
    """Removals are reported, so that the active cases can be anything."""
    priors = {"intercept": pm.Normal.dist(-9, 0.3), "growth_rate": pm.Normal.dist(0, 0.03)}
    priors |= {"noise_variance": _around(0.007, 0.7), "change_probability": pm.Beta.dist(4, 60)}
    totals = pd.Series(20_000 * (1 + active.index), active.index)
    return em.changepoint_growth(
        totals, 1e6, removals=totals - active, priors=priors, **AS_THEY_ARE
    )


def coupled_outbreaks(table: pd.DataFrame, coupled: bool = True) -> pm.Model:
    means = {"onset_intercept": -4, "persistence_intercept": 1}
    means |= {"endemic_mean_intercept": 0.4, "outbreak_mean_intercept": 1.5}
    means |= {"onset_effects": 2} if coupled else {}
    priors = {
        name: pm.Normal.dist(mean, 0.3 if "mean" in name else 0.5) for name, mean in means.items()
    }
    for state, autoregression in {"endemic": 0.35, "outbreak": 0.55}.items():
        priors |= {f"{state}_autoregression": autoregression, f"{state}_area_effects": 0.0}
        priors |= {f"{state}_dispersion": _around(10)}
    return em.coupled_outbreaks(
        table,
        time="time",
        area="area",
        count="cases",
        neighbours=RING.assign(weight=1.0) if coupled else None,
        effects={"onset": ["neighbours"]} if coupled else {},
        states=("endemic", "outbreak"),
        priors=priors,
    )


def _level(value: float) -> Callable[[int], pd.Series]:
    return lambda n_times: pd.Series(np.full(n_times, value))


def _panel(n_times: int) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([range(n_times), AREAS], names=["time", "area"])
    return cells.to_frame(index=False).assign(cases=3)


def _long(truth: xr.Dataset) -> pd.DataFrame:
    counts = truth["cases"].to_numpy().ravel()
    return _panel(len(counts) // len(AREAS) + 1).assign(cases=[*[3] * len(AREAS), *counts])


WORLDS = {
    "renewal": World(renewal, _level(100)),
    "stochastic_seir": World(
        stochastic_seir, _level(20), chain={"draws": 150, "tune": 100, "chains": 1}
    ),
    "switching_seir": World(
        switching_seir,
        _level(0.001),
        lambda truth: truth["prevalence"].to_series(),
        chain={"draws": 80, "chains": 1},
    ),
    "changepoint_sir": World(
        changepoint_sir,
        _level(500),
        lambda truth: pd.Series([500, *truth["cases"].values]).cumsum(),
    ),
    "changepoint_growth": World(changepoint_growth, _level(100)),
    "coupled_outbreaks": World(coupled_outbreaks, _panel, _long),
}
