"""`em.rt`: time to convergence beside `em.renewal`, and how the cost grows.

`RELEASED_PYTHON` names the Python of an environment with commit 9016067, whose `em.renewal` is then
the one that is timed. Otherwise it is today's.
"""

import json
import os
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytensor

import epimodels as em
from benchmarks import _one_fit
from benchmarks._one_fit import COVID, SERIES, counts
from benchmarks.harness import DATA, Cost, measured, row, run_python
from benchmarks.hub_rounds import CASES
from epimodels.models.rt.sampling.step import RtStep

_PYTHONS = {"renewal": os.environ.get("RELEASED_PYTHON", sys.executable), "rt": sys.executable}
_QUIET = {"progressbar": False, "random_seed": 1}


def _run(factory: str, *arguments: str, **environment: str) -> tuple[str, Cost]:
    return run_python(_PYTHONS[factory], *arguments, **environment)


def _command(factory: str, **environment: str) -> tuple[Cost, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = ["-m", "epimodels", "fit", factory, str(DATA / "uk_daily.csv"), "--no-progress"]
        command += ["--generation-time", "weibull:mean=5,sd=1.9", "--seed", "1"]
        command += ["--delay", "lognormal:mean=5.5,sd=2.1", "--out", f"{folder}/uk"]
        _, cost = _run(factory, *command, **environment)
        return cost, em.load(Path(folder, "uk", "fit.nc"))


def united_kingdom() -> None:
    """The whole command, from reading the file to writing the report."""
    with tempfile.TemporaryDirectory() as cache:
        caches = {"NUMBA_CACHE_DIR": cache, "PYTENSOR_FLAGS": f"base_compiledir={cache}/c"}
        (first, _), (ours, result) = _command("rt", **caches), _command("rt", **caches)
    _command("renewal")  # Fills its cache.
    theirs, verdict = _command("renewal")[0], em.convergence(result)
    row("em.renewal", str(theirs))
    is_met = bool(verdict) and ours.wall <= theirs.wall / 3 and ours.megabytes <= 600
    row("em.rt", f"{ours}. {verdict}", "a third of the time, and 600 MB", is_met)
    added, allowed = first.wall - ours.wall, max(30, theirs.wall / 2)
    row("A first run adds", f"{added:.0f} s", f"{allowed:.0f} s", added <= allowed)
    table = em.summary(result)
    highest, last = table["Rt"]["2020-09-25":"2020-10-08"].max(), table.iloc[-1]
    row("Highest median R_t in the October batch", f"{highest:.2f}", "under 1.6", highest < 1.6)
    is_inside = last.Rt_lower > 0.6 and last.Rt_upper < 1.6
    row("The last day", f"{last.Rt_lower:.2f} to {last.Rt_upper:.2f}", "0.6 to 1.6", is_inside)


def other_series() -> None:
    for series in list(SERIES)[1:]:
        ours, theirs = (
            json.loads(_run(factory, _one_fit.__file__, factory, series)[0].splitlines()[-1])
            for factory in ("rt", "renewal")
        )
        clock, share = ("cpu", 6) if "90 days" in series else ("wall", 3)
        figures = (
            f"{fit['wall']:.1f} s, {fit['cpu']:.1f} CPU s, R-hat {fit['r_hat']:.3f}, "
            f"ESS {fit['ess']:.0f}"
            for fit in (ours, theirs)
        )
        is_met = ours["converged"] and ours[clock] <= theirs[clock] / share
        row(series, "; em.renewal ".join(figures), f"1/{share} of the {clock} time", is_met)


def windows_and_small_outbreaks() -> None:
    """90-day windows drawn at random, and simulated outbreaks of under 200 cases."""
    rng, fits = np.random.default_rng(2024), {}
    local, imported = counts("hong_kong_daily", "local"), counts("hong_kong_daily", "imported")
    whole = {"uk": (counts("uk_daily"), None), "sweden": (counts("sweden_daily"), None)}
    for name, (cases, imports) in (whole | {"hong kong": (local, imported)}).items():
        for first in rng.integers(len(cases) - 90, size=3):
            window = cases.iloc[first : first + 90]
            fits[f"{name} from {window.index[0]:%Y-%m-%d}"] = window, imports
    while len(fits) < 13:
        cases = _outbreak(rng)
        if 20 <= cases.sum() < 200:
            fits[f"outbreak of {cases.sum()} cases"] = cases, None
    warnings.simplefilter("ignore")
    for name, (cases, imports) in fits.items():
        with measured() as cost:
            result = em.sample(em.rt(cases, *COVID, imported=imports), **_QUIET)
        row(name, f"{cost.wall:.1f} s. {(verdict := em.convergence(result))}", "", bool(verdict))


def _outbreak(rng: np.random.Generator) -> np.ndarray:
    """A branching process whose R falls from 1.8 to 0.5 on day 25."""
    generation, infections = COVID[0].pmf[1:], [2]
    for day in range(1, 70):
        pressure = np.dot(infections[::-1][: len(generation)], generation[:day])
        infections.append(rng.poisson((1.8 if day < 25 else 0.5) * pressure))
    return rng.poisson(np.convolve(infections, COVID[1].pmf)[:70])


def _fit_areas(work: str, cases: pd.DataFrame) -> None:
    with warnings.catch_warnings(action="ignore"), measured() as cost:
        result = em.sample(em.rt(cases, *COVID), **_QUIET)
    verdict = em.convergence(result)
    row(f"{work} by 120 days", f"{cost}. {verdict}", "converged", bool(verdict))


def twenty_simulated_areas() -> None:
    """From the default model, with 3 to 3,000 cases a day."""
    levels = np.geomspace(3, 3000, 20)
    sizes = pd.DataFrame(
        np.tile(levels.round(), (120, 1)), pd.date_range("2021-01-04", periods=120)
    )
    priors = {"step_size": 0.03, "feedback": 0.008, "noise_sd": 0.1, "dispersion": 50}
    priors |= {"seed_level": levels, "long_run_level": levels, "initial_spread": 0.2}
    truth = em.simulate(em.rt(sizes, *COVID, priors=priors), random_seed=0)
    _fit_areas("20 simulated areas", truth["cases"].to_pandas())


def twenty_countries() -> None:
    _fit_areas("20 countries", CASES.arguments(CASES.rounds[30])["cases"].iloc[-120:, :20])


def twenty_states() -> None:
    totals = DATA / "us_states_cumulative.csv"
    with warnings.catch_warnings(action="ignore"):
        cases = em.read_counts(totals, area="state", cumulative=True)
    _fit_areas("20 states", cases.iloc[:, :20])


def _cost_of_a_draw(n_days: int, n_areas: int) -> tuple[float, float]:
    days = np.arange(n_days)[:, None] + 9 * np.arange(n_areas)
    level = 1000 * np.exp(np.sin(days / 30))
    cases = np.random.default_rng(0).negative_binomial(50, 50 / (50 + level))
    frame = pd.DataFrame(cases, pd.date_range("2020-01-01", periods=n_days))
    model = em.rt(frame, *COVID, season=False)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        step, point = RtStep(model.free_RVs, model=model, rng=0), model.initial_point()
    tracemalloc.start()
    for _ in range(12):
        point, _ = step.step(point)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    step.stop_tuning()
    started = time.process_time()
    for _ in range(10):
        point, _ = step.step(point)
    return (time.process_time() - started) / 10, megabytes


def growth_of_cost() -> None:
    for small, large in [((400, 1), (4000, 1)), ((120, 4), (120, 40)), ((200, 4), (2000, 4))]:
        costs = _cost_of_a_draw(*small), _cost_of_a_draw(*large)
        growth = np.divide(costs[1], costs[0])
        figure = f"{growth[0]:.1f} times the time ({costs[0][0] * 1e3:.1f} ms a draw at first), "
        figure += f"{growth[1]:.1f} times the memory"
        row(f"(days, areas) from {small} to {large}", figure, "12 times", growth.max() <= 12)


BENCHMARKS = [
    united_kingdom,
    other_series,
    windows_and_small_outbreaks,
    twenty_simulated_areas,
    twenty_countries,
    twenty_states,
    growth_of_cost,
]
