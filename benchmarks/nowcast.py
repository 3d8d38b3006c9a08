"""The German Hospitalization Nowcast Hub's task, and the cost of a triangle."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import epimodels as em
from benchmarks.harness import DATA, measured, row

FOLDER = DATA / "nowcast"
DAYS = pd.date_range("2021-11-22", "2022-04-29")
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
N_FITTED, N_SCORED, N_DRAWS = 120, 29, 400
GENERATION_TIME, DELAY = em.Delay.gamma(mean=4.0, sd=2.0), em.Delay.lognormal(mean=6.0, sd=3.0)

approximate = partial(em.approximate, random_seed=1, progressbar=False)
sample = partial(em.sample, random_seed=1, progressbar=False, chains=1)


def triangle_on(day: Any = None) -> pd.DataFrame:
    return em.read_triangle(
        FOLDER / "germany_triangle.csv.gz",
        date="reference_date",
        reported="report_date",
        value="count",
        as_of=day,
    )


def model_of(triangle: pd.DataFrame, *, truncated: bool = True) -> Any:
    cases = triangle.sum(axis=1).iloc[-N_FITTED:]
    return em.rt(cases, GENERATION_TIME, DELAY, truncation=triangle if truncated else None)


def quantiles_on(day: pd.Timestamp, fit: Callable[..., Any]) -> pd.DataFrame:
    """Of the seven-day sums, by level and date, from what had been reported by that day."""
    with warnings.catch_warnings(action="ignore"):
        model = model_of(triangle_on(day))
        cases = em.nowcast(fit(model, draws=N_DRAWS), model=model, random_seed=1)["cases"]
    sums = cases.rolling(time=7).sum().isel(time=slice(-N_SCORED, None))
    return sums.quantile(LEVELS, ["chain", "draw"]).to_pandas()


def judge(nowcasts: list[pd.DataFrame]) -> tuple[float, float, float]:
    """The hub's score, and how often the 95% and 50% intervals hold the completed sums."""
    quantiles = pd.concat(nowcasts, axis=1)
    truth = pd.read_csv(FOLDER / "germany_truth.csv", index_col="date", parse_dates=True)
    errors = quantiles.to_numpy() - truth["truth_40d"][quantiles.columns].to_numpy()
    score = 2 * np.mean(((errors > 0) - LEVELS[:, None]) * errors)
    completed = triangle_on().sum(axis=1).rolling(7).sum()[quantiles.columns].to_numpy()
    wide, narrow = (
        np.mean((quantiles.loc[low] <= completed) & (completed <= quantiles.loc[high]))
        for low, high in [(0.025, 0.975), (0.25, 0.75)]
    )
    return score, wide, narrow


def hub(days: pd.DatetimeIndex = DAYS) -> None:
    score, wide, narrow = judge([quantiles_on(day, approximate) for day in days])
    row(f"Mean score on {len(days)} days", f"{score:.1f}", "at most 125", score <= 125)
    row("95% intervals cover", f"{wide:.1%}", "at least 90%", wide >= 0.9)
    row("50% intervals cover", f"{narrow:.1%}")


def exact_and_approximate() -> None:
    days = DAYS[20::40]
    exact, rough = ([quantiles_on(day, fit) for day in days] for fit in (sample, approximate))
    scores = f"{judge(exact)[0]:.1f} by em.sample, {judge(rough)[0]:.1f} by em.approximate"
    row(f"Mean score on {len(days)} days", scores)
    gap = max(
        ((a - b).abs() / (a.loc[0.975] - a.loc[0.025])).max(axis=None)
        for a, b in zip(exact, rough, strict=True)
    )
    row("Largest difference in a quantile", f"{gap:.0%} of the 95% interval's width")


def cost() -> None:
    """From the factory to the nowcast's draws, beside the fit of the same dates once complete."""
    then = triangle_on("2022-02-01")
    complete = triangle_on().loc[: then.index[-1]]
    for fit, name in [(approximate, "em.approximate"), (sample, "em.sample")]:
        with warnings.catch_warnings(action="ignore"):
            fit(model_of(then), draws=2, **({"tune": 2} if fit is sample else {}))
            with measured() as plain:
                fit(model_of(complete, truncated=False))
            with measured() as learning:
                em.nowcast(fit(model := model_of(then)), model=model)
        ratio = learning.cpu / plain.cpu
        figure = f"{learning.cpu:.1f} CPU s against {plain.cpu:.1f}, a ratio of {ratio:.2f}"
        row(f"{N_FITTED} days by {name}", figure, "at most 2", ratio <= 2)


BENCHMARKS = [hub, exact_and_approximate, cost]
