"""Every factory's model of its simulated example."""

from collections.abc import Callable
from typing import Any

import epimodels as em


def _load(name: str) -> Any:
    return em.datasets.load(f"simulated_{name}")


EXAMPLES: dict[str, Callable[[], Any]] = {
    "rt": lambda: em.rt(
        _load("rt")["cases"],
        em.Delay.weibull(mean=5.0, sd=1.9),
        em.Delay.lognormal(mean=5.5, sd=2.1),
    ),
    "renewal": lambda: em.renewal(
        _load("renewal")["cases"],
        em.Delay.weibull(mean=5.0, sd=1.9),
        em.Delay.lognormal(mean=5.5, sd=2.1),
    ),
    "stochastic_seir": lambda: em.stochastic_seir(_load("stochastic_seir")["cases"], 10_000),
    "switching_seir": lambda: em.switching_seir(_load("switching_seir")["prevalence"]),
    "changepoint_sir": lambda: em.changepoint_sir(_load("changepoint_sir")["cumulative"], 1e6),
    "changepoint_growth": lambda: em.changepoint_growth(
        _load("changepoint_sir")["cumulative"], 1e6
    ),
    "coupled_outbreaks": lambda: em.coupled_outbreaks(
        _load("coupled_outbreaks"),
        time="time",
        area="area",
        count="cases",
        neighbours=_load("coupled_neighbours"),
        states=("endemic", "outbreak"),
    ),
}
