"""The renewal model: time to convergence on real series, accuracy, and growth with length."""

import dataclasses
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import pytensor
from scipy import stats

import epimodels as em
import steps
from benchmarks.harness import DATA, measured, row, timed_fit
from epimodels.datasets._simulated import DELAY, GENERATION_TIME
from epimodels.datasets._simulated import renewal as simulate_epidemic

SECONDS_A_DAY = 60 / 393  # The budget for the United Kingdom, for each day of data.
_QUIET = {"random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


def _counts(name: str, value: str = "cases") -> Any:
    return em.read_counts(DATA / f"{name}.csv", value=value)


def _covid(cases: Any, **options: Any) -> Any:
    return em.renewal(cases, GENERATION_TIME, DELAY, **options)


def united_kingdom() -> None:
    """The whole command, from reading the file to writing the report, twice."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "epimodels", "fit", "renewal", str(DATA / "uk_daily.csv")]
        command += ["--generation-time", "weibull:mean=5,sd=1.9", "--seed", "1", "--overwrite"]
        command += ["--delay", "lognormal:mean=5.5,sd=2.1", "--out", f"{folder}/uk"]
        caches = {
            "NUMBA_CACHE_DIR": f"{folder}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={folder}/c",
        }
        for run, seconds in [("first run", 150), ("cache filled", 60)]:
            with measured() as cost:
                subprocess.run(command, check=True, capture_output=True, env=os.environ | caches)
            diagnostics = em.convergence(em.load(Path(folder, "uk", "fit.nc")))
            ess, r_hat = diagnostics.table.ess_bulk.min(), diagnostics.table.r_hat.max()
            row(
                f"United Kingdom, 393 days, by the command line, {run}",
                f"{cost}; R-hat {r_hat:.3f}, ESS {ess:,.0f} ({ess / cost.cpu:.1f} a CPU s)",
                f"converged in {seconds} s and 1,000 MB",
                bool(diagnostics) and cost.wall <= seconds and cost.megabytes <= 1000,
            )


def textbook() -> None:
    """Plain ancestor sampling with no look-ahead, proposal or windows, beside ours."""
    model = _covid(_counts("uk_daily"))
    plain = dataclasses.replace(
        model["path"].owner.op.dynamics, look_ahead=None, propose=None, log_correction=None
    )
    with mock.patch("epimodels.models.renewal.model.build_dynamics", return_value=plain):
        plain_model = _covid(_counts("uk_daily"))
    with plain_model:
        path = steps.ParticleGibbs([plain_model["path"]], n_windows=0, resample_below=1)
        rest = steps.AdaptiveMetropolis([v for v in plain_model.free_RVs if v.name != "path"])
    for name, each, options in [
        ("Ours", model, {}),
        ("Bootstrap", plain_model, {"step": [path, rest]}),
    ]:
        short = {"chains": 2, "progressbar": False, "compute_convergence_checks": False, **options}
        em.sample(each, draws=2, tune=2, random_seed=0, **short)
        with measured() as cost:
            result = em.sample(each, draws=400, tune=200, random_seed=1, **short)
        worst = em.convergence(result).table.loc["Rt"]
        figure = f"R-hat {worst.r_hat:.2f}, {worst.ess_bulk / cost.cpu:.2f} ESS a CPU s for R_t"
        row(f"{name}, two chains of 400 draws of the United Kingdom", figure)


def small_outbreaks() -> None:
    result = timed_fit("Wuhan, 92 days", lambda: _covid(_counts("wuhan_onsets")), seconds=60)
    change = em.changepoints(result).query("time >= '2020-01-21' and Rt_after < Rt_before").iloc[0]
    fall = f"{change.Rt_before:.2f} to {change.Rt_after:.2f} on {change.time:%d %B}"
    row("Wuhan's fall", fall, "sharp, after 21 January", change.Rt_after < change.Rt_before / 2)
    upper = em.summary(result).loc["2020-02-10", "Rt_upper"]
    row("Wuhan's R_t on 10 February", f"under {upper:.2f} (97.5%)", "under 1", upper < 1)
    for name in ("flu1918_baltimore", "sars2003_hong_kong"):
        pmf = pd.read_csv(DATA / f"{name}_serial_interval.csv")["probability"]
        timed_fit(name, lambda: em.renewal(_counts(name), pmf), seconds=60)  # noqa: B023


def sweden() -> None:
    cases = _counts("sweden_daily")
    result = timed_fit("Sweden, 700 days", lambda: _covid(cases), seconds=700 * SECONDS_A_DAY)
    rt = em.summary(result)["Rt"]
    residuals = (rt - rt.rolling(7, center=True).mean())["2020-10-01":]
    wave = np.ptp(residuals.groupby(residuals.index.day_of_week).mean())
    row("Sweden's R_t, highest weekday less lowest", f"{wave:.3f}", "no weekly wave", wave < 0.02)


def hong_kong() -> None:
    local, imported = _counts("hong_kong_daily", "local"), _counts("hong_kong_daily", "imported")
    timed_fit(
        "Hong Kong, 709 days", lambda: _covid(local, imported=imported), seconds=709 * SECONDS_A_DAY
    )


def weekly_totals() -> None:
    daily = _counts("uk_daily")[:392]
    weekly = timed_fit(
        "United Kingdom by week", lambda: _covid(daily.resample("W").sum()), seconds=60
    )
    by_day = em.sample(_covid(daily), draws=200, chains=2, **_QUIET)
    gap = (em.summary(weekly)["Rt"] - em.summary(by_day)["Rt"]).abs().mean()
    row("Mean gap in R_t between weekly and daily fits", f"{gap:.3f}", "under 0.1", gap < 0.1)


def _weekly_window(cases: np.ndarray) -> np.ndarray:
    """Cori et al.'s posterior mean over seven days with EpiEstim's prior, moved back by its lag."""
    pmf = GENERATION_TIME.pmf * (np.arange(len(GENERATION_TIME.pmf)) > 0)
    pressure = np.convolve(cases, pmf / pmf.sum())[: len(cases)]
    totals = pd.DataFrame({"cases": cases, "pressure": pressure}).rolling(7).sum()
    estimates = stats.gamma.mean(1 + totals.cases, scale=1 / (1 / 5 + totals.pressure))
    return pd.Series(estimates).shift(-3 - round(DELAY.mean)).to_numpy()


def accuracy() -> None:
    """The paper's scenario, 20 times. Medians and intervals need only short chains."""
    scored, ours, theirs, covered = slice(7, -9), [], [], []
    for seed in range(20):
        truth = simulate_epidemic(random_seed=seed)
        result = em.sample(_covid(truth["cases"]), draws=300, tune=100, chains=1, **_QUIET)
        table, rt = em.summary(result)[scored], truth["Rt"][scored]
        ours.append((table["Rt"] - rt).abs().mean())
        theirs.append(np.abs(_weekly_window(truth["cases"].to_numpy())[scored] - rt).mean())
        covered.append(rt.between(table["Rt_lower"], table["Rt_upper"]).mean())
    ratio, coverage = np.mean(ours) / np.mean(theirs), np.mean(covered)
    figure = f"{np.mean(ours):.3f} against {np.mean(theirs):.3f}, a ratio of {ratio:.2f}"
    row("Mean error of R_t, ours and EpiEstim's method", figure, "0.75 at most", ratio <= 0.75)
    row("Coverage of 95% intervals", f"{coverage:.1%}", "90% at least", coverage >= 0.9)


def length() -> None:
    costs = []
    for n_days in (400, 4000):
        level = 1000 * np.exp(np.sin(np.arange(n_days) / 30))
        model = _covid(np.random.default_rng(0).negative_binomial(50, 50 / (50 + level)))
        step = steps.ParticleGibbs([model["path"]], model=model, n_windows=0, rng=0)
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            point, _ = step.step(model.initial_point())
        started = time.process_time()
        for _ in range(20):
            point, _ = step.step(point)
        seconds = (time.process_time() - started) / 20
        tracemalloc.start()
        step.step(point)
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
        row(f"A sweep of {n_days:,} days", f"{seconds * 1e3:.1f} ms, {costs[-1][1]:.2f} MB")
    growth = np.divide(costs[1], costs[0])
    figure = f"{growth[0]:.1f} times the time, {growth[1]:.1f} times the memory"
    row("Ten times the length", figure, "about tenfold", bool(growth.max() < 12))


BENCHMARKS = [
    united_kingdom,
    textbook,
    small_outbreaks,
    sweden,
    hong_kong,
    weekly_totals,
    accuracy,
    length,
]
