"""`em.rt` on epidemics whose R_t is known, and `em.approximate` beside `em.sample`."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import epimodels as em
from benchmarks._one_fit import COVID, SERIES
from benchmarks.harness import DATA, measured, row

_QUIET = {"progressbar": False, "random_seed": 1}
# Medians and intervals need only a short chain.
_SHORT = {"chains": 1, "draws": 300, "compute_convergence_checks": False, **_QUIET}
Task = tuple[tuple[Any, ...], pd.Series]  # A factory's arguments, and the true R_t to be scored.


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "rt_truth" / f"{name}.csv")


def _delay(name: str, kind: str) -> em.Delay:
    rows = _table("pmfs").query("set == @name and kind == @kind", local_dict=locals())
    return em.Delay.from_pmf(np.bincount(rows["day"], rows["p"]))


def _steyn() -> Iterator[Task]:
    for _, run in _table("steyn").set_index("t").groupby("series"):
        yield (run["cases"], _delay("steyn", "generation")), run["true_rt"].loc[10:]


def _rteval() -> Iterator[Task]:
    run = _table("rteval").set_index("t")
    delay = _delay("rteval", "incubation") + _delay("rteval", "reporting_delay")
    yield (run["cases"].dropna(), _delay("rteval", "generation"), delay), run["true_rt"].loc[10:50]


def _gostic() -> Iterator[Task]:
    delays = em.Delay.gamma(mean=8, sd=5.66), em.Delay.gamma(mean=4, sd=4)
    for _, run in _table("gostic").set_index("t").groupby("series"):
        yield (run["cases"].loc[:150], *delays), run["true_rt"].loc[21:140]


def _branching() -> Iterator[Task]:
    """Poisson infections under a walk, a wave and steps, with delayed negative-binomial reports."""
    rng, days, generation = np.random.default_rng(7), np.arange(110), COVID[0].pmf[1:]
    for _ in range(2):
        walk = np.exp(0.1 + np.cumsum(rng.normal(0, 0.03, len(days))))
        wave = 1.05 + 0.35 * np.sin(days / rng.uniform(6, 12))
        steps = np.array([1.4, 0.7, 1.25])[
            np.searchsorted(rng.integers(25, 45) * np.array([1, 2]), days)
        ]
        for rt in (walk, wave, steps):
            infections = [60] * 20
            for value in rt:
                pressure = np.dot(infections[::-1][: len(generation)], generation)
                infections.append(rng.poisson(value * pressure))
            mean = np.convolve(infections, COVID[1].pmf)[20 : 20 + len(days)]
            yield (rng.negative_binomial(100, 100 / (100 + mean)), *COVID), pd.Series(rt)[10:-10]


def _score(factory: Callable[..., Any], tasks: Iterator[Task]) -> np.ndarray:
    """The mean absolute error, and the coverage of 95% intervals."""
    scores = []
    for arguments, truth in tasks:
        table = em.summary(em.sample(factory(*arguments), **_SHORT)).loc[truth.index]
        is_covered = truth.between(table["Rt_lower"], table["Rt_upper"])
        scores.append([(table["Rt"] - truth).abs().mean(), is_covered.mean()])
    return np.mean(scores, axis=0)


def known_rt() -> None:
    warnings.simplefilter("ignore")
    theirs = _score(em.renewal, _branching())[0]
    row("em.renewal on branching processes", f"error {theirs:.3f}")
    for name, tasks, target in [
        ("Steyn", _steyn, 0.06),
        ("RtEval", _rteval, 0.035),
        ("Gostic", _gostic, 0.03),
        ("Branching processes", _branching, 1.25 * theirs),
    ]:
        error, coverage = _score(em.rt, tasks())
        is_met = error <= target and coverage >= 0.9
        row(name, f"error {error:.3f}, coverage {coverage:.0%}", f"{target:.3f}, 90%", is_met)
    rt = em.summary(em.sample(SERIES["Wuhan"](em.rt), **_SHORT))["Rt"]
    before, after = rt["2020-01-18"], rt["2020-01-30"]
    figure = f"{before:.2f} on 18 January, {after:.2f} on the 30th"
    row("Wuhan", figure, "over 1.5, under 1", before > 1.5 and after < 1)


def approximation() -> None:
    warnings.simplefilter("ignore")
    for name in ("Wuhan", "United Kingdom", "Baltimore 1918", "SARS 2003", "Hong Kong"):
        exact = em.sample(SERIES[name](em.rt), **_SHORT).posterior["Rt"][0].to_numpy()
        with measured() as cost:
            result = em.approximate(SERIES[name](em.rt), **_QUIET)
        both = [
            np.quantile(rt, [0.025, 0.5, 0.975], axis=0)
            for rt in (exact, result.posterior["Rt"][0])
        ]
        gap = np.median(np.abs(both[0][1] - both[1][1]) / exact.std(axis=0))
        width = np.median(np.ptp(both[1], axis=0) / np.ptp(both[0], axis=0))
        figure = f"{cost.wall:.1f} s; medians {gap:.2f} sd apart, widths in the ratio {width:.2f}. "
        is_met = gap <= 0.25 and abs(width - 1) <= 0.25
        row(name, figure + repr(em.convergence(result))[:50], "a quarter of each", is_met)


BENCHMARKS = [known_rt, approximation]
