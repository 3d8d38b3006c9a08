"""A table of models by predictive accuracy, which is fair only on the same observations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from epimodels._comparison.criteria import loo, pointwise_of, waic
from epimodels._comparison.lfo import lfo
from epimodels._core.observations import by_time
from epimodels._data.series import one_of
from epimodels._utils.arviz_compat import Result, groups_of, ranked
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, times
from epimodels._utils.types import RandomSeed


def compare(
    results: Mapping[Any, Result],
    by: str = "loo",
    *,
    models: Mapping[Any, pm.Model] | None = None,
    random_seed: RandomSeed = None,
    **options: Any,
) -> pd.DataFrame:
    """Rank models of the same observations, best first, in a table that `az.plot_compare` draws.

    `elpd` is the expected log predictive density, `elpd_diff` and `dse` its distance from the best
    and that distance's standard error, and `weight` the model's share in `stack_forecasts`.
    A result with no log-likelihood gets one from `compute_log_likelihood` first.

    Parameters
    ----------
    by
        `"loo"`, `"waic"` or `"lfo"`.
    models
        The model behind any result that does not record it, under the same name.
    **options
        For `em.lfo`.
    """
    one_of(by, "by", "loo", "waic", "lfo")
    if not isinstance(results, Mapping) or len(results) < 2:
        raise InputError("em.compare takes a dictionary of two or more results by name.")
    if options and by != "lfo":
        raise InputError(
            f'Options such as {next(iter(options))}= go to em.lfo, and need by="lfo". To size the '
            "particle filters, call em.compute_log_likelihood on each result first."
        )
    results, models, rng = dict(results), models or {}, np.random.default_rng(random_seed)
    first, *others = results
    for name in others:
        if difference := _difference(results[first], results[name]):
            raise InputError(
                f"{quote(first)} and {quote(name)} were fitted to different observations, so their "
                f"scores cannot be compared: {difference}. Fit both to the same data."
            )
    pointwise = {
        name: pointwise_of(result, model=models.get(name), random_seed=rng)
        for name, result in results.items()
    }
    for name in others:
        _check_same_terms(pointwise[first], pointwise[name], f"{quote(first)} and {quote(name)}")

    def criterion(name: Any) -> Any:
        if by == "lfo":
            return lfo(results[name], model=models.get(name), random_seed=rng, **options)
        return (loo if by == "loo" else waic)(results[name])

    return ranked({name: criterion(name) for name in results}, by)


def _observed(result: Result) -> list[xr.DataArray]:
    if not (group := groups_of(result).get("observed_data")):
        raise InputError("A result has no observed_data, so nothing shows what it was fitted to.")
    return [by_time(group[name]) for name in sorted(group)]


def _difference(result: Result, other: Result) -> str | None:
    """The first way in which two results' observations differ, in words."""
    ours, theirs = _observed(result), _observed(other)
    if len(ours) != len(theirs):
        return f"one observes {len(ours)} variables and the other {len(theirs)}"
    for values, others in zip(ours, theirs, strict=True):
        if values.ndim != others.ndim:
            return f"their shapes are {values.shape} and {others.shape}"
        for dim, other_dim in zip(values.dims, others.dims, strict=True):
            labels, other_labels = values.get_index(dim), others.get_index(other_dim)
            if len(labels) != len(other_labels) or not (labels == other_labels).all():
                odd = labels.astype(str).symmetric_difference(other_labels.astype(str))
                return f"only one has {dim} {times(odd)}" if len(odd) else f"{dim} is reordered"
        is_same = np.isclose(values, others, rtol=1e-12, atol=0, equal_nan=True)
        if not is_same.all():
            place = tuple(np.argwhere(~is_same)[0])
            labels = [values.get_index(d)[[i]] for d, i in zip(values.dims, place, strict=True)]
            return (
                f"at {', '.join(map(times, labels))} one has {values.to_numpy()[place]:g} "
                f"and the other {others.to_numpy()[place]:g}"
            )
    return None


def _check_same_terms(values: xr.DataArray, others: xr.DataArray, names: str) -> None:
    if values.shape[2:] != others.shape[2:]:
        raise InputError(
            f"The log-likelihoods of {names} cover different observations: {values[0, 0].size} and "
            f"{others[0, 0].size}. Compute both with em.compute_log_likelihood."
        )
    if {values.attrs.get("kind"), others.attrs.get("kind")} == {"marginal", "conditional"}:
        raise InputError(
            f"Of {names}, only one has the path integrated out of its log-likelihood. "
            "Compute both with em.compute_log_likelihood, with the same kind=."
        )
