"""From the factory's arguments to a `Setup`. Nothing is compiled before these checks pass."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.tensor import TensorVariable

from epimodels._core.priors import Unrecorded
from epimodels._data.series import one_of
from epimodels._renewal_equation.triangle.table import is_triangle
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, note, quote, times
from epimodels.models.rt.data.areas import check_by_area
from epimodels.models.rt.data.by_day import as_path, check_covariates, check_same_areas
from epimodels.models.rt.data.setup import Reports, Setup
from epimodels.models.rt.data.truncation import with_triangle
from steps.numerics import Floats

_DAYS_FOR_SEASON = 366
_RESERVED = ("walk", "area", "feedback", "intercept", "persistence", "growth_rate", "covariate")


def check(
    cases: Any,
    generation_time: Any,
    delay: Any,
    *,
    covariates: Any,
    ascertainment: Any,
    season: bool | str,
    population: Any,
    **about_series: Any,
) -> Setup:
    """The arguments are the factory's."""
    one_of(about_series["observation"], "observation", "negative_binomial", "poisson")
    one_of(season, "season", "auto", True, False)
    if is_triangle(about_series["truncation"]):
        cases, completeness = with_triangle(cases, about_series["truncation"])
        # The triangle says how likely it is that nothing has been reported yet.
        about_series |= {"truncation": completeness, "trailing_zeros": "keep"}
    areas, series = check_by_area(cases, generation_time, delay, **about_series)
    by_name: dict[str, dict[int, Any]] = {}
    for position, own in enumerate(series):
        for stream in own.streams:
            if stream.name in _RESERVED:
                raise InputError(f"A stream needs a name of its own, not {quote(stream.name)}.")
            by_name.setdefault(stream.name, {})[position] = stream
    days = series[0].days
    setup = Setup(
        days=days,
        areas=areas,
        streams=tuple(map(Reports, by_name.values())),
        generation=series[0].generation,
        observation=about_series["observation"],
        imports=np.column_stack([own.imports for own in series]),
        population=_population(population, areas),
        typical_ascertainment=_typical_ascertainment(ascertainment, days, areas),
        covariates=check_covariates(covariates, days, areas),
        has_season=_has_season(season, days),
    )
    if population is not None:
        _check_enough_people(setup, ascertainment)
    return setup


def _has_season(season: bool | str, days: pd.Index) -> bool:
    is_by_day = getattr(days, "freqstr", "D") == "D"
    if season is True and not is_by_day:
        raise InputError("A season needs a process that runs by the day; leave out totals=False.")
    if season == "auto":
        return is_by_day and isinstance(days, pd.DatetimeIndex) and len(days) > _DAYS_FOR_SEASON
    return bool(season)


def _population(population: Any, areas: pd.Index | None) -> Floats:
    if population is None:
        return np.full(1 if areas is None else len(areas), np.inf)
    if areas is not None and not isinstance(population, Real):
        if not isinstance(population, pd.Series | dict):
            raise InputError("population= takes a number, or a Series or dictionary by area.")
        check_same_areas(pd.Series(population).index, areas, "population")
        given = [population[area] for area in areas]
    else:
        given = [population] * (1 if areas is None else len(areas))
    for value in given:
        if not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise InputError(
                f"population= must be a positive number of people, not {quote(value)}."
            )
    return np.array(given, dtype=float)


def _typical_ascertainment(ascertainment: Any, days: pd.Index, areas: pd.Index | None) -> Floats:
    shape = (len(days), 1 if areas is None else len(areas))
    if ascertainment is None or isinstance(ascertainment, Unrecorded):
        return np.ones(shape)
    path = as_path(ascertainment, "ascertainment", days, areas)
    try:
        values = np.median(pm.draw(path, 25, random_seed=0, mode="FAST_COMPILE"), axis=0)
    except NotImplementedError:  # It has an improper prior.
        return np.ones(shape)
    values = np.broadcast_to(values.reshape(len(days), -1) if values.ndim else values, shape)
    if (is_bad := ~(values > 0).all(axis=1)).any():
        raise InputError(
            f"ascertainment= is the share of infections that are reported, and must be positive, "
            f"but at {times(days[is_bad])} it is not. For days without reports, put NaN in `cases`."
        )
    return values


def _check_enough_people(setup: Setup, ascertainment: Any) -> None:
    if ascertainment is None:
        assume(
            "population= is given without ascertainment=, so every infection is taken to be "
            "reported. If few are, susceptibles run out far sooner than this model says."
        )
    else:
        note("Susceptibles run out, from the whole population on the first day.")
    if isinstance(ascertainment, TensorVariable) and ascertainment.owner:
        shares = np.ones_like(setup.typical_ascertainment)  # The most that it may turn out to be.
    else:
        shares = setup.typical_ascertainment
    for area, stream in setup.cases.by_area.items():
        reports = stream.intervals
        infected = (reports.totals / shares[reports.ends, area]).cumsum()
        if infected[-1] >= setup.population[area]:
            where = "" if setup.areas is None else f" in {quote(setup.areas[area])}"
            first = reports.labels[infected >= setup.population[area]][:1]
            raise InputError(
                f"The cases{where} imply {infected[-1]:,.0f} infections, which pass the population "
                f"of {setup.population[area]:,.0f} at {times(first)}. Check population= and "
                "ascertainment=, or leave out population= if people are infected again."
            )
