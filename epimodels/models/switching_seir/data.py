"""The factory's arguments, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from epimodels._data.series import as_series, as_times
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, note, quote, times
from epimodels._utils.validation import whole_number

_MIN_VALUES = 3
_SMALLEST_VALUE = 1e-300


@dataclass(frozen=True)
class Setup:
    """The data as the model sees them.

    Attributes
    ----------
    proportions
        The prevalence at every time step, NaN where there is none.
    detection_limit
        A proportion under this is known only to be under it.
    period_starts
        The first time of each reporting period.
    substeps
        0 if their number suits the rates.
    """

    proportions: pd.Series
    population: float | None
    detection_limit: float
    period_starts: pd.Index
    n_regimes: int
    substeps: int

    @property
    def index(self) -> pd.Index:
        return self.proportions.index

    @property
    def seen(self) -> np.ndarray:
        """The positions of the observed times."""
        return np.flatnonzero(self.proportions.notna())

    @property
    def periods(self) -> np.ndarray:
        """The reporting period of each time."""
        return self.period_starts.searchsorted(self.index, side="right") - 1

    @property
    def days_per_step(self) -> float:
        """A series without dates is taken to be daily."""
        if not isinstance(self.index, pd.DatetimeIndex):
            return 1.0
        return (self.index[-1] - self.index[0]).days / (len(self.index) - 1)


def check(
    prevalence: Any, population: Any, n_regimes: Any, substeps: Any, reporting_changes: Any
) -> Setup:
    n_regimes = whole_number(n_regimes, "n_regimes")
    is_automatic = isinstance(substeps, str) and substeps == "auto"
    substeps = 0 if is_automatic else whole_number(substeps, "substeps")
    values = as_series(prevalence, "prevalence")
    if values.count() < _MIN_VALUES:
        raise InputError(
            f"This model needs at least {_MIN_VALUES} values of `prevalence`, "
            f"and it has {values.count()}."
        )
    proportions = _proportions(values) if population is None else _shares(values, population)
    return Setup(
        proportions,
        None if population is None else float(population),
        _detection_limit(proportions, population),
        _period_starts(reporting_changes, values.index),
        n_regimes,
        substeps,
    )


def _first(values: pd.Series) -> str:
    return f"at {times(values.index[:1])} it is {values.iloc[0]:,.10g}"


def _proportions(values: pd.Series) -> pd.Series:
    wrong = values[(values < 0) | (values >= 1)]
    if wrong.empty:
        return values
    if values.min() >= 0 and (values.dropna() % 1 == 0).all():
        raise InputError(
            f"`prevalence` looks like counts ({_first(wrong)}), and counts need population=. "
            "Without it the values must be proportions between 0 and 1."
        )
    raise InputError(
        f"`prevalence` must be a proportion between 0 and 1, short of 1 itself, but "
        f"{_first(wrong)}. Divide percentages by 100, or give population= with counts."
    )


def _shares(counts: pd.Series, population: Any) -> pd.Series:
    if not isinstance(population, Real) or not 1 < float(population) < np.inf:
        raise InputError(f"population= must be a number of people, not {quote(population)}.")
    if (negative := counts[counts < 0]).size:
        raise InputError(
            f"`prevalence` counts those who are ill, so it cannot be negative, but "
            f"{_first(negative)}. Use NaN where there is no value."
        )
    if (too_many := counts[counts >= population]).size:
        raise InputError(
            f"`prevalence` must stay under the population of {float(population):,.0f}, but "
            f"{_first(too_many)}."
        )
    if 0 < counts.max() < 1:
        raise InputError(
            "With population=, `prevalence` is a count of people, but every value is under 1. "
            "If these are proportions, leave the population out."
        )
    return counts / population


def _detection_limit(proportions: pd.Series, population: float | None) -> float:
    zeros = proportions.index[proportions == 0]
    if population is not None:
        if zeros.size:
            note(f"A zero means fewer than one person, at {times(zeros)}.")
        return 1 / population
    if zeros.empty:
        return _SMALLEST_VALUE
    if proportions.max() == 0:
        raise InputError(
            "`prevalence` is zero throughout. Give population=, so that a zero can mean fewer "
            "than one person."
        )
    limit = proportions[proportions > 0].min()
    assume(
        f"`prevalence` is zero at {times(zeros)}, which is taken to mean less than the smallest "
        f"other value, {limit:.3g}. With counts and population= it means fewer than one person."
    )
    return max(limit, _SMALLEST_VALUE)


def _period_starts(changes: Any, index: pd.Index) -> pd.Index:
    dates = as_dates([] if changes is None else changes, index, "reporting_changes")
    positions = index.searchsorted(dates.sort_values())
    if ((positions == 0) | (positions == len(index))).any():
        raise InputError(
            f"reporting_changes= must come after the first time and not after the last "
            f"({times(index[[0, -1]])}), but it has {times(dates)}."
        )
    if len(set(positions)) < len(positions):
        raise InputError(f"Two of reporting_changes= fall in one time step: {times(dates)}.")
    return index[[0, *positions]]


def as_dates(dates: Any, index: pd.Index, what: str) -> pd.Index:
    """One date or several, of the same kind as the index."""
    labels = pd.Index(list(dates) if pd.api.types.is_list_like(dates) else [dates])
    if labels.empty:
        return index[:0]
    labels = as_times(labels, what)
    if isinstance(labels, pd.DatetimeIndex) != isinstance(index, pd.DatetimeIndex):
        kind = "dates" if isinstance(index, pd.DatetimeIndex) else "step numbers"
        raise InputError(f"{what}= must hold {kind}, as `prevalence` does, not {times(labels)}.")
    return labels


def with_observations(setup: Setup, values: Mapping[str, np.ndarray]) -> Setup:
    proportions = setup.proportions.copy()
    proportions.iloc[setup.seen] = values["prevalence"]
    return replace(setup, proportions=proportions)
