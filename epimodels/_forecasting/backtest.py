"""Forecasts from past dates, each made only from what was known then, scored on what followed."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from epimodels._batch.executors import ExecutorLike
from epimodels._batch.fit_many import check_arguments, fit_one, sampling_options
from epimodels._batch.folder import Folder
from epimodels._batch.identity import common_seed, seed_of
from epimodels._batch.runner import Outcome, run_all
from epimodels._core.component import Component, components_of
from epimodels._core.fit import choose
from epimodels._core.observations import observed_in, until
from epimodels._data.reporting_intervals import find_intervals
from epimodels._data.series import as_counts, as_series
from epimodels._forecasting.forecast import MAX_HORIZON, forecast, observed_of
from epimodels._forecasting.hubverse import running_totals
from epimodels._forecasting.scoring import naive_samples, score_forecast, scores
from epimodels._inference.sample import sample
from epimodels._utils.arviz_compat import Result
from epimodels._utils.errors import ConvergenceWarning, InputError
from epimodels._utils.files import written_by
from epimodels._utils.messages import times, warn
from epimodels._utils.types import RandomSeed, SeriesLike
from epimodels._utils.validation import as_time, whole_number

_BASELINE_SCORES = ("median", "error", "crps", "wis", "covered_50", "covered_90")
_DRAWS_KEPT = 2000


def backtest(
    factory: Callable[..., pm.Model],
    data: SeriesLike,
    origins: int | Iterable[Any] = 12,
    horizons: int | Iterable[int] = (7, 14),
    *,
    total_over: int = 1,
    window: int | None = None,
    executor: ExecutorLike = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    sampler: Callable[..., Result] = sample,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
    **arguments: Any,
) -> pd.DataFrame:
    """Fit `factory(data, **arguments)` up to each origin, forecast, and score the forecast.

    Parameters
    ----------
    origins
        The last time that each fit sees; or how many, spread over the second half of the data.
    horizons
        How many of the data's steps ahead to score.
    total_over
        Score the total of so many steps that ends at each horizon: 7 for weeks of daily counts.
    window
        Fit only so many steps up to each origin. By default, all of them.
    executor, out, overwrite, sampler, draws, tune, chains, random_seed
        As in `fit_many`. `out` keeps each origin's forecast, which `xarray.load_dataset` reads.

    Returns
    -------
    A row for each `origin`, `horizon` and any `area` whose outcome is known: `score_forecast`'s
    columns, the same for the naive forecast as `baseline_...`, and whether the fit `converged`.
    `attrs["failures"]` says why any origin is absent.
    """
    check_arguments(factory, arguments)
    listed = list(horizons) if isinstance(horizons, Iterable) else [horizons]
    steps = sorted({whole_number(step, "horizons", 1, MAX_HORIZON) for step in listed or [0]})
    total_over = whole_number(total_over, "total_over", 1, steps[0])
    window = None if window is None else whole_number(window, "window", 2)
    if isinstance(data, list | tuple | np.ndarray):
        data = pd.Series(data)  # A window must not renumber the steps.
    given = {next(iter(inspect.signature(factory).parameters)): data, **arguments}
    whole = _component_of(_call(factory, given))
    truth = _truth(whole, data, total_over)
    index = truth.indexes["time"]
    sampling, seed = sampling_options(draws, tune, chains), common_seed(random_seed)

    starts = {_label(origin): origin for origin in _origins(origins, index, steps)}
    calls = {
        key: _call_between(factory, given, whole, _first(index, origin, window), origin)
        for key, origin in starts.items()
    }
    make = _forecast_from if out is None else _forecast_to_file
    tasks = {
        key: partial(make, call, sampler, sampling, seed_of(key, seed), starts[key], steps[-1])
        for key, call in calls.items()
    }
    folder = None if out is None else Folder(out)
    outcomes = run_all(
        tasks,
        executor,
        folder,
        calls=calls,
        suffix=".nc",
        overwrite=overwrite,
        progressbar=progressbar,
    )
    failures = {
        starts[key]: outcome.failure for key, outcome in outcomes.items() if outcome.failure
    }
    tables = {
        starts[key]: _scored(outcome, truth, starts[key], steps, total_over, seed_of(key, seed))
        for key, outcome in outcomes.items()
        if not outcome.failure
    }
    if not tables:
        raise InputError(f"The fit failed at every origin. The last: {[*failures.values()][-1]}")
    table = pd.concat(tables, names=["origin"])
    table.attrs["failures"] = failures
    return table


def _label(origin: Any) -> Any:
    return f"{origin:%Y-%m-%d}" if isinstance(origin, pd.Timestamp) else origin


def _first(index: pd.Index, origin: Any, window: int | None) -> Any:
    position = index.get_loc(origin) + 1 - (window or len(index))
    return index[position] if position > 0 else None


def _call(factory: Callable[..., pm.Model], given: Mapping[str, Any]) -> partial[pm.Model]:
    (_, data), *arguments = given.items()
    return partial(factory, data, **dict(arguments))


def _call_between(
    factory: Callable[..., pm.Model],
    given: Mapping[str, Any],
    whole: Component,
    first: Any,
    last: Any,
) -> partial[pm.Model]:
    """The factory's call on the data between two times."""
    changed = whole.spec.arguments_between(whole, first, last)
    taken = {*inspect.signature(factory).parameters, *given}
    for name in changed.keys() - taken:
        warn(
            f"At an origin, em.{whole.spec.name} needs its own {name}=, which this factory does "
            "not take. Let it take that argument and pass it on."
        )
    arguments = until(given, last, first) | {k: value for k, value in changed.items() if k in taken}
    return _call(factory, arguments)


def _component_of(call: Callable[[], pm.Model]) -> Component:
    with warnings.catch_warnings(action="ignore"):
        model = call()
    return Component(
        model.root, choose([component.call for component in components_of(model)], None)
    )


def _truth(whole: Component, data: Any, total_over: int) -> xr.DataArray:
    """What the model would be fitted to, with all the data, at every step."""
    truth = observed_in(whole)
    if truth.ndim > 1:
        return truth
    reported = as_series(data, "data")
    reported = reported.loc[truth.indexes["time"][0] :]
    values = truth.to_series().reindex(reported.index)
    # A day whose cases were reported later still had a count, of zero.
    values = values.mask(values.isna() & (reported == 0), 0)
    if "date_marks" in whole.call.arguments:
        values = _comparable_with_days(values, data, whole.call.arguments, total_over)
    return xr.DataArray(whole.spec.outcomes(whole, values), dims="time")


def _comparable_with_days(
    values: pd.Series, data: Any, arguments: Mapping[str, Any], total_over: int
) -> pd.Series:
    """Forecasts go by the data's step, so a total over a gap matches only whole weeks of them."""
    with warnings.catch_warnings(action="ignore"):
        counts = as_counts(data, "data")
        intervals = find_intervals(
            counts, "data", totals=arguments["totals"], date_marks=arguments["date_marks"]
        )
    is_covered = intervals.daily_means().reindex(values.index).notna()
    in_gap = is_covered & counts.reindex(values.index).isna()
    if not in_gap.any():
        return values
    if total_over % 7 == 0 and getattr(values.index, "freqstr", "D") == "D":
        return values.mask(in_gap, 0)
    warn(
        "Counts that are totals over a gap are not scored, since a forecast is of one step. For "
        "daily data, total_over=7 scores them by the week."
    )
    reports = np.searchsorted(intervals.ends, intervals.days.get_indexer(values.index[in_gap]))
    return values.mask(values.index.isin(intervals.labels[reports]))


def _origins(origins: Any, index: pd.Index, steps: list[int]) -> list[Any]:
    if not isinstance(origins, Iterable):
        count, last = whole_number(origins, "origins"), len(index) - 1 - steps[-1]
        if (room := last - len(index) // 2 + 1) < count:
            raise InputError(
                f"The second half of the data has room for {max(room, 0)} origins with "
                f"{steps[-1]} steps after each, not {count}. List the origins, or ask for fewer."
            )
        spacing = (room - 1) // max(count - 1, 1) or 1
        return list(index[last - spacing * np.arange(count)[::-1]])
    listed = [origins] if isinstance(origins, str) else origins
    chosen = pd.Index(sorted({as_time(origin, index, "Origins") for origin in listed}))
    if chosen.empty:
        raise InputError("origins= is empty.")
    if len(outside := chosen[~chosen.isin(index[1 : len(index) - steps[0]])]):
        raise InputError(
            f"An origin must be one of the data's times, with at least {steps[0]} steps after it; "
            f"not {times(outside)}."
        )
    return list(chosen)


def _forecast_from(
    call: Any, sampler: Any, sampling: Any, seed: int | None, origin: Any, horizon: int
) -> xr.Dataset:
    rng = np.random.default_rng(seed)
    result = fit_one(call, sampler, sampling, rng)
    future = forecast(result, horizon, n_draws=_DRAWS_KEPT, random_seed=rng)
    # A model may end before the origin, if the last counts are missing or still to be reported.
    if late := int((future.indexes["time"] <= origin).sum()):
        future = forecast(result, horizon + late, n_draws=_DRAWS_KEPT, random_seed=rng)
    return future.isel(time=slice(late, None)).assign_attrs(origin=_label(origin))


def _forecast_to_file(*arguments: Any) -> bytes:
    return written_by(partial(_forecast_from(*arguments).to_netcdf, engine="h5netcdf"))


def _scored(
    outcome: Outcome, truth: xr.DataArray, origin: Any, steps: list[int], total_over: int, seed: Any
) -> pd.DataFrame:
    future, rng = outcome.value, np.random.default_rng(seed)
    future = xr.load_dataset(future, engine="h5netcdf") if isinstance(future, Path) else future
    observed = truth if truth.ndim > 1 else truth.to_series()
    table = score_forecast(future, observed, total_over=total_over, random_seed=rng).reset_index()
    table = table[table["horizon"].isin(steps)]

    past = running_totals(truth.sel(time=slice(origin)), total_over)
    naive = np.stack([naive_samples(past, step) for step in steps], axis=1)
    area = truth.indexes["area"].get_indexer(table["area"]) if "area" in table else 0
    samples = naive[:, np.searchsorted(steps, table["horizon"]), area]
    baseline = scores(samples, table["observed"].to_numpy(), rng)
    return table.assign(
        **{f"baseline_{name}": baseline[name] for name in _BASELINE_SCORES},
        converged=all(kind != ConvergenceWarning.__name__ for kind, _ in outcome.warnings),
    ).set_index(["horizon", *observed_of(future).dims[3:]])
