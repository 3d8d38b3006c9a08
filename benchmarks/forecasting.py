"""Whether forecasts are calibrated on each model's own data, and useful on three countries'."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

import epimodels as em
from benchmarks._worlds import WORLDS
from benchmarks.harness import DATA, measured, row
from calibration.reuse import reusing_functions

_PAST, _AHEAD = 21, 7
# Twelve Fridays, three weeks apart, so that each scored week holds the whole of Sweden's backlog.
COUNTRIES = {"uk": "2020-07-17", "ireland": "2020-07-17", "sweden": "2020-10-02"}


def calibration(*names: str, count: int = 60) -> None:
    """Simulate from the prior, fit three weeks with one short chain, and forecast the fourth."""
    for name in names or WORLDS:
        world, n_sets = WORLDS[name], count // 4 if name == "coupled_outbreaks" else count
        with (
            warnings.catch_warnings(action="ignore"),
            reusing_functions(),
            ThreadPoolExecutor(1) as here,
            measured() as cost,
        ):
            options = {"executor": here, "progressbar": False, **world.chain}
            options |= {"origins": [_PAST - 1], "horizons": range(1, _AHEAD + 1)}
            tables = [
                em.backtest(world.factory, data, random_seed=seed, **options)
                for seed, data in enumerate(world.data_sets(n_sets, _PAST + _AHEAD))
            ]
        # A data set's values err together, so the standard error is between data sets.
        inside = pd.Series([table["pit"].between(0.05, 0.95).mean() for table in tables])
        figure = f"{inside.mean():.1%} ± {inside.sem():.1%} in the central 90%; {cost}"
        row(f"{name}, {n_sets} data sets", figure, "85 to 95%", 0.85 <= inside.mean() <= 0.95)


def backtests(*countries: str, **options: Any) -> None:
    """The renewal model's defaults on the last 12 weeks, with one short chain. Weekly totals."""
    for country in countries or COUNTRIES:
        with warnings.catch_warnings(action="ignore"), measured() as cost:
            table = em.backtest(
                em.renewal,
                em.read_counts(DATA / f"{country}_daily.csv", value="cases"),
                origins=pd.date_range(COUNTRIES[country], periods=12, freq="21D"),
                horizons=(7, 14),
                total_over=7,
                window=84,
                generation_time=em.Delay.weibull(mean=5.0, sd=1.9),
                delay=em.Delay.lognormal(mean=5.5, sd=2.1),
                **{"chains": 1, "draws": 200, "tune": 80, "random_seed": 1, "progressbar": False},
                **options,
            )
        for horizon, rows in table.groupby("horizon"):
            mean = rows.mean(numeric_only=True)
            row(
                f"{country}, {horizon} days, {len(rows)} origins",
                f"WIS {mean.wis:,.0f} against {mean.baseline_error:,.0f} carried forward and "
                f"{mean.baseline_wis:,.0f} with intervals; CRPS {mean.crps:,.0f} against "
                f"{mean.baseline_crps:,.0f}; 50% and 90% intervals cover {mean.covered_50:.0%} and "
                f"{mean.covered_90:.0%} ({mean.baseline_covered_90:.0%} for the baseline's 90%)",
                "under both",
                mean.wis < min(mean.baseline_error, mean.baseline_wis),
            )
        row(country, str(cost))


def backtests_with_small_jumps() -> None:
    backtests(priors={"max_jump": 0.5})


BENCHMARKS = [calibration, backtests, backtests_with_small_jumps]
