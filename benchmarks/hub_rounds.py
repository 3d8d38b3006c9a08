"""The forecast hubs' rounds: the counts as they stood on each, and scores on the hubs' own tasks.

For each `as_of` in `hub.rounds`, fit `em.rt(**hub.arguments(as_of))`, forecast `hub.steps`, and
pass the draws through `hub.weekly` and `hub.score`. Join the tables for `hub.relative`.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import epimodels as em
from benchmarks.harness import DATA

_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
_TASK = ["as_of", "location", "target_end_date"]
_SCORES = ["wis", "wis_log"]
_WEEK = pd.Timedelta(days=7)


@cache
def _read(name: str, *dates: str) -> pd.DataFrame:
    path = DATA / "hubs" / f"{name}.csv.gz"
    return pd.read_csv(path, dtype={"location": str}, parse_dates=["as_of", *dates])


def counts(name: str, as_of: Any) -> pd.DataFrame:
    """Dates by areas, as they stood on a round."""
    rows = _read(f"{name}_counts", "date")
    return rows[rows["as_of"] == as_of].pivot(index="date", columns="location", values="value")


@dataclass(frozen=True)
class Hub:
    """One thing that a hub forecasts. `steps` of its data reach the end of the fourth week."""

    name: str
    steps: int
    generation_time: em.Delay
    delay: em.Delay
    stream: "Hub | None" = None

    @property
    def submitted(self) -> pd.DataFrame:
        """The scores of the hub's own models."""
        return _read(f"{self.name}_scores", "target_end_date")

    @property
    def rounds(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.submitted["as_of"].unique()).sort_values()

    def arguments(self, as_of: Any) -> dict[str, Any]:
        """For `em.rt`."""
        given = {"generation_time": self.generation_time, "delay": self.delay}
        if other := self.stream:
            streams = {other.name: (counts(other.name, as_of), other.delay)}
            return {"cases": counts(self.name, as_of), **given, "streams": streams}
        return {"cases": counts(self.name, as_of), **given}

    def weekly(self, as_of: Any, draws: xr.DataArray) -> xr.DataArray:
        """Draws by `time` and `area` as totals of the four target weeks, which end on Saturdays."""
        known = counts(self.name, as_of)
        if known.index[-1] - known.index[-2] == _WEEK:
            return draws
        ends = pd.date_range(as_of, periods=4, freq="W-SAT")
        days = pd.date_range(end=ends[-1], periods=28)
        daily = draws.reindex(time=days).astype(float)
        for day in days.intersection(known.index):
            seen = xr.DataArray(known.loc[day].rename_axis("area")).sel(area=draws["area"])
            # A negative is a correction, and a zero mostly a day whose report is still to come.
            drawn = daily.sel(time=day, drop=True).fillna(daily.sel(time=day + _WEEK, drop=True))
            daily.loc[{"time": day}] = drawn.where(~(seen > 0), seen)
        return daily.coarsen(time=7).reduce(np.sum).assign_coords(time=ends)

    def score(self, as_of: Any, weekly: xr.DataArray) -> pd.DataFrame:
        """A row for each of the round's tasks in the draws' areas. `time` is a week's last day."""
        rows = self.submitted.query("model == 'baseline' and as_of == @as_of")
        tasks = rows.loc[rows["location"].isin(weekly["area"].values)]
        tasks = tasks[[*_TASK, "horizon", "observed"]].reset_index(drop=True)
        picked = weekly.sel(
            time=xr.Variable("task", tasks["target_end_date"].to_numpy()),
            area=xr.Variable("task", tasks["location"].to_numpy(object)),
        )
        samples = picked.transpose(..., "task").to_numpy().reshape(-1, len(tasks))
        if not np.isfinite(samples).all():
            raise ValueError(f"Some draws for {as_of} are not finite.")
        quantiles = np.quantile(samples, _LEVELS, axis=0, method="inverted_cdf")
        truth, (low, median, high) = tasks["observed"].to_numpy(), quantiles[[2, 11, 20]]
        return tasks.assign(
            low=low,
            median=median,
            high=high,
            wis=_wis(quantiles, truth),
            wis_log=_wis(np.log1p(quantiles), np.log1p(truth)),
            covered_90=(low <= truth) & (truth <= high),
        )

    def relative(self, scored: pd.DataFrame, beside: str = "ensemble") -> pd.Series:
        """Summed scores over the baseline's: ours, and a hub model's on the same tasks."""
        ours, by_model = scored.set_index(_TASK), self.submitted.set_index(["model", *_TASK])
        by_model = by_model.sort_index()
        shared = ours.index.intersection(by_model.loc[beside].index)
        baseline, theirs = (
            by_model.loc[m].loc[shared, _SCORES].sum() for m in ("baseline", beside)
        )
        ours = ours.loc[shared]
        return pd.Series(
            {
                **(ours[_SCORES].sum() / baseline),
                **(theirs / baseline).add_prefix(f"{beside}_"),
                "covered_90": ours["covered_90"].mean(),
                "tasks": len(shared),
            }
        )


def _wis(quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return 2 * (((truth <= quantiles) - _LEVELS[:, None]) * (quantiles - truth)).mean(axis=0)


_COVID = em.Delay.weibull(mean=5.0, sd=1.9)
INFLUENZA = Hub("flusight", 4, em.Delay.gamma(mean=3.2, sd=1.6), em.Delay.lognormal(mean=5, sd=2.5))
CASES = Hub("europe_cases", 28, _COVID, em.Delay.lognormal(mean=5.5, sd=2.1))
DEATHS = Hub("europe_deaths", 28, _COVID, em.Delay.lognormal(mean=20, sd=9), stream=CASES)
HUBS = {"influenza": INFLUENZA, "cases": CASES, "deaths": DEATHS}
