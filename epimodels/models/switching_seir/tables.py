"""The switching model's results as tables and a sentence."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from epimodels._arviz import Result
from epimodels._errors import InputError
from epimodels._fit import Fit, bands, open_fit
from epimodels._views import _checked
from epimodels.models.switching_seir.doubts import warn_of_split_modes
from epimodels.models.switching_seir.priors import COMPARTMENTS

_LONGEST_REACH = 7


def transmission_reduction(
    result: Result,
    *,
    probability: float = 0.95,
    model: pm.Model | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """By how much each regime of `em.switching_seir` cuts transmission, against regime 0.

    Each row also has the regime's `R0`, its `share_of_time`, and the mean `duration` of a stay in
    time steps. Columns and arguments are as in `em.summary`.
    """
    fit = open_fit(result, model, name)
    if fit.family.name != "switching_seir":
        raise InputError(f"This table is for em.switching_seir, not em.{fit.family.name}.")
    warn_of_split_modes(fit)
    return _by_regime(fit, _checked(probability))


def _by_regime(fit: Fit, probability: float) -> pd.DataFrame:
    modifier, numbers = fit.draws("modifier"), np.arange(fit.setup.n_regimes)
    staying = fit.flat("transition")[:, numbers, numbers] if len(numbers) > 1 else np.ones(1)
    with np.errstate(divide="ignore"):
        durations = np.median(1 / (1 - staying), axis=0)
    columns = [(1 - modifier).rename("reduction"), (fit.draws("R0") * modifier).rename("R0")]
    table = pd.concat([bands(column, probability) for column in columns], axis="columns")
    shares = regime_probabilities(fit).mean(axis=0)
    return table.assign(share_of_time=shares, duration=durations).rename_axis("regime")


def regime_probabilities(fit: Fit) -> np.ndarray:
    """Of shape (time, regime)."""
    regime = fit.flat("regime")
    return np.column_stack([(regime == k).mean(axis=0) for k in range(fit.setup.n_regimes)])


def modifier_by_time(fit: Fit) -> np.ndarray:
    """Of shape (sample, time)."""
    return np.take_along_axis(fit.flat("modifier"), fit.flat("regime").astype(int), axis=1)


def expected_prevalence(fit: Fit) -> np.ndarray:
    """The mean of each observation, of shape (sample, time)."""
    infectious = fit.flat("compartments")[..., COMPARTMENTS.index("infectious")]
    return fit.flat("reporting").reshape(len(infectious), -1)[:, fit.setup.periods] * infectious


def summary(fit: Fit, probability: float) -> pd.DataFrame:
    warn_of_split_modes(fit)
    rt, chances = fit.draws("Rt"), regime_probabilities(fit)

    def over_time(name: str, values: np.ndarray) -> pd.DataFrame:
        draws = xr.DataArray(values.reshape(rt.shape), rt.coords, rt.dims, name=name)
        return bands(draws, probability).set_axis(fit.setup.index)

    compartments = fit.flat("compartments")
    columns = [
        fit.setup.proportions.rename("prevalence"),
        over_time("Rt", rt.to_numpy()),
        pd.DataFrame(chances, fit.setup.index).add_prefix("probability_regime_"),
        over_time("reduction", 1 - modifier_by_time(fit)),
        over_time("expected_prevalence", expected_prevalence(fit)),
        *(over_time(name, compartments[..., i]) for i, name in enumerate(COMPARTMENTS)),
    ]
    return pd.concat(columns, axis="columns", sort=False)


def changepoints(fit: Fit, probability: float) -> pd.DataFrame:
    """Windows over which transmission more probably than not fell, or rose."""
    warn_of_split_modes(fit)
    modifier, index = modifier_by_time(fit), fit.setup.index
    # A change shows in the data over about one generation, which bounds the doubt about its date.
    generation = np.median(1 / fit.flat("incubation_rate") + 1 / fit.flat("recovery_rate"))
    reach = int(np.clip(round(generation / 2), 1, _LONGEST_REACH))
    tail, rows = (1 - probability) / 2, []
    for direction, sign in (("down", -1), ("up", 1)):
        chances = (sign * np.diff(modifier, prepend=modifier[:, :1]) > 0).mean(axis=0)
        for peak, first, last in _windows(chances, reach):
            before, after = modifier[:, first - 1], modifier[:, last]
            agrees = sign * (after - before) > 0
            chance = agrees.mean()
            if chance > 0.5:
                running = chances[first : last + 1].cumsum()
                lower, upper = first + running.searchsorted(
                    running[-1] * np.array([tail, 1 - tail])
                )
                reductions = 1 - np.median(np.array([before, after])[:, agrees], axis=1)
                rows.append((*index[[peak, lower, upper]], chance, direction, *reductions))
    types = dict.fromkeys(["time", "lower", "upper"], index.dtype) | {
        "probability": float,
        "direction": str,
        "reduction_before": float,
        "reduction_after": float,
    }
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    return table.sort_values("time", ignore_index=True)


def _windows(chances: np.ndarray, reach: int) -> list[tuple[int, int, int]]:
    """Peaks from the highest down, each with its first and last time. No two windows overlap."""
    is_free, windows = np.arange(len(chances)) > 0, []
    for peak in np.argsort(-chances, kind="stable"):
        if is_free[peak] and chances[peak] > 0:
            first = last = int(peak)
            while first > peak - reach and is_free[first - 1]:
                first -= 1
            while last < min(peak + reach, len(chances) - 1) and is_free[last + 1]:
                last += 1
            is_free[first : last + 1] = False
            windows.append((int(peak), first, last))
    return windows


def verdict(fit: Fit) -> str:
    table = _by_regime(fit, 0.95)
    base = table.iloc[0]
    clauses = [
        f"R0 is {base.R0:.2f} (95% interval {base.R0_lower:.2f} to {base.R0_upper:.2f})",
        *(
            f"regime {row.Index}, in force {row.share_of_time:.0%} of the time, cuts transmission "
            f"by {row.reduction:.0%} ({row.reduction_lower:.0%} to {row.reduction_upper:.0%})"
            for row in table.iloc[1:].itertuples()
        ),
    ]
    return "; ".join(clauses) + "."
