"""The two change-point models."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

import steps
from epimodels._core.component import attach_call, dimension, factory, open_model
from epimodels._core.priors import POSITIVE, REAL, Priors, PriorsByName
from epimodels._data.series import one_of
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, times
from epimodels._utils.types import SeriesLike, Times
from epimodels.models.changepoint.data import Outbreak, check_covariates, check_outbreak
from epimodels.models.changepoint.kernels import transition
from epimodels.models.changepoint.model import scorers
from epimodels.models.changepoint.priors import add_changepoint, add_level, given_starts


@dataclass(frozen=True)
class Setup:
    """What a factory made of its arguments.

    Attributes
    ----------
    index, observed
        The model's times, and the observation at each, or NaN.
    design
        In the growth model, what each coefficient multiplies, under that coefficient's name.
    """

    outbreak: Outbreak
    index: pd.Index
    observed: np.ndarray
    min_segment: int
    design: pd.DataFrame | None = None

    @property
    def used(self) -> np.ndarray:
        """The positions of the observations."""
        return np.flatnonzero(~np.isnan(self.observed))


@factory
def changepoint_sir(
    cumulative: SeriesLike,
    population: float,
    *,
    recovery_rate: float = 0.1,
    changepoints: Times | pd.DataFrame | None = None,
    min_segment: int = 2,
    removals: str | SeriesLike = "reconstructed",
    initial_active: float | None = None,
    dispersion: str = "shared",
    totals: bool | str = "auto",
    trailing_zeros: str = "missing",
    spikes: str = "missing",
    priors: PriorsByName | None = None,
    name: str = "",
) -> pm.Model:
    """An SIR epidemic whose R0 is constant between change points (Jiang et al., BayesSMILES).

    New `cases` are negative binomial with mean `R0` · γ · I · (N − C) / N, from the active cases I
    and the cumulative cases C of the day before. `time` starts on the second day.

    Parameters
    ----------
    cumulative
        Running totals of cases, C.
    population
        The number of people, N.
    recovery_rate
        The share of active cases that end in a day, γ.
    changepoints
        The first day of each segment but the first, or the table of `em.changepoints`. By default
        they are inferred, as `changepoint`.
    min_segment
        The fewest steps in an inferred segment.
    removals
        `"reconstructed"` is ⌈γ · I⌉ a day, and `"latent"` is Poisson(γ · I). Or pass the running
        totals of recoveries and deaths together.
    initial_active
        The active cases on the first day. By default, all cases so far.
    dispersion
        `"shared"`, or `"segment"` for one in each segment.
    totals, spikes
        With `False`, zeros before a backlog are true zeros. With `"keep"`, a lone count that dwarfs
        its neighbours is fitted as it is.
    trailing_zeros
        Whether days at the end on which the total suddenly stops rising are `"missing"`, as not yet
        reported, or days to `"keep"`.
    priors
        For `R0`, `dispersion` and `change_probability`.
    name
        A prefix for the variables, inside an enclosing model.
    """
    one_of(dispersion, "dispersion", "shared", "segment")
    outbreak = _without_imports(
        check_outbreak(
            cumulative,
            population,
            recovery_rate,
            removals,
            initial_active,
            totals,
            trailing_zeros,
            spikes,
        )
    )
    epidemic, index = outbreak.epidemic, outbreak.reported.index[1:]
    setup = Setup(outbreak, index, np.where(outbreak.usable, outbreak.cases, np.nan), min_segment)
    starts = None if changepoints is None else given_starts(changepoints, index)
    chosen = Priors(priors, ["R0", "dispersion", *["change_probability"] * (starts is None)])

    with open_model(name) as model:
        time = dimension("time", index)
        changepoint = add_changepoint(chosen, time, min_segment, starts)
        levels = [add_level(chosen, "R0", pm.Gamma.dist(1, 1), changepoint, time, POSITIVE)]
        parameters = [epidemic.recovery_rate]
        scatter = pm.LogNormal.dist(np.log(10), 1.5)
        if dispersion == "segment":
            scorer = scorers.NewCases(epidemic)
            levels.append(add_level(chosen, "dispersion", scatter, changepoint, time, POSITIVE))
        else:
            scorer = scorers.NewCasesOfOneDispersion(epidemic)
            parameters.append(chosen.add("dispersion", scatter, between=POSITIVE))
        inputs = outbreak.steps
        if epidemic.removals == transition.LATENT:
            noise = pm.Normal("removal_noise", dims=time)
            inputs = pt.concatenate([inputs[:, : transition.REMOVAL], noise[:, None]], axis=1)
        _observe(setup, time, scorer, changepoint, levels, parameters, inputs)
    return model


@factory
def changepoint_growth(
    cumulative: SeriesLike,
    population: float,
    *,
    recovery_rate: float = 0.1,
    covariates: pd.DataFrame | ArrayLike | None = None,
    min_segment: int = 2,
    removals: str | SeriesLike = "reconstructed",
    initial_active: float | None = None,
    totals: bool | str = "auto",
    trailing_zeros: str = "missing",
    spikes: str = "missing",
    priors: PriorsByName | None = None,
    name: str = "",
) -> pm.Model:
    """Exponential growth of active cases, at a rate that changes: BayesSMILES's first stage.

    The observed `cases` are the *active* cases, Poisson(N · α). In each segment log α is
    `intercept` + `growth_rate` · day + the covariates' effects + normal noise of variance
    `noise_variance`. `R0` is 1 + `growth_rate` / γ.

    Parameters
    ----------
    covariates
        A frame by date, or an array with a row for each time. The column `x` gets `effect_x`.
    priors
        For the coefficients, `noise_variance` and `change_probability`.

    The other arguments are those of `changepoint_sir`, except that removals cannot be latent.
    """
    outbreak = check_outbreak(
        cumulative,
        population,
        recovery_rate,
        removals,
        initial_active,
        totals,
        trailing_zeros,
        spikes,
    )
    epidemic, index = outbreak.epidemic, outbreak.reported.index
    if epidemic.removals == transition.LATENT:
        raise InputError('This model observes the active cases, so removals cannot be "latent".')
    active = np.round([epidemic.active, *transition.rebuild(epidemic, outbreak.steps)[0]])
    design = check_covariates(covariates, index, outbreak.days_per_step)
    observed = np.where([True, *outbreak.usable], active, np.nan)
    setup = Setup(outbreak, index, observed, min_segment, design)
    chosen = Priors(priors, [*design, "noise_variance", "change_probability"])

    with open_model(name) as model:
        time = dimension("time", index)
        changepoint = add_changepoint(chosen, time, min_segment, None)
        variance = chosen.add("noise_variance", 1e-3, between=POSITIVE)
        coefficients = {}
        for term in design:
            vague = pm.Normal.dist(0, 100 if term == "intercept" else np.sqrt(10))
            coefficients[term] = add_level(chosen, term, vague, changepoint, time, REAL)
        pm.Deterministic("R0", 1 + coefficients["growth_rate"] / recovery_rate, dims=time)

        # Coefficients that are the same in all segments join the offset.
        free = [term for term, value in coefficients.items() if value in set(model.free_RVs)]
        if not free:
            free = list(design)
        offset = np.full(len(index), np.log(epidemic.population))
        for term in design.columns.difference(free):
            offset = offset + design[term].to_numpy() * coefficients[term]
        inputs = pt.concatenate([offset[:, None], design[free].to_numpy()], axis=1)
        levels = [coefficients[term] for term in free]
        _observe(setup, time, scorers.ActiveCases(), changepoint, levels, [variance], inputs)
    return model


def _without_imports(outbreak: Outbreak) -> Outbreak:
    """Cases on a day with nobody active to cause them must have come from elsewhere."""
    exposure = transition.rebuild(outbreak.epidemic, outbreak.steps)[1]
    imported = outbreak.usable & (outbreak.cases > 0) & (exposure == 0)
    if imported.any():
        assume(
            f"No case was active just before {times(outbreak.reported.index[1:][imported])}, so "
            "the new cases there are taken as imported, and left out of the likelihood."
        )
    usable = outbreak.usable & ~imported
    if not usable.any():
        raise InputError("`cumulative` has no usable increment: no two totals in a row to fit.")
    return replace(outbreak, usable=usable)


def _observe(
    setup: Setup,
    time: str,
    scorer: steps.Scorer,
    changepoint: Any,
    levels: list[Any],
    parameters: list[Any],
    inputs: Any,
) -> None:
    used = setup.used
    cases = steps.Segmented(
        "cases",
        scorer,
        changepoint,
        levels=levels,
        parameters=parameters,
        inputs=inputs,
        times=used,
        observed=setup.observed[used].astype(np.int64),
        dims=time
        if len(used) == len(setup.index)
        else dimension("observed_time", setup.index[used]),
    )
    attach_call(cases, setup)


def with_observations(setup: Setup, values: Mapping[str, np.ndarray]) -> Setup:
    """In the SIR model new cases also change the active and the cumulative ones."""
    observed, outbreak = setup.observed.copy(), setup.outbreak
    observed[setup.used] = values["cases"]
    if setup.design is None:
        table = scorers.with_cases(outbreak.steps, setup.used, values["cases"])
        added = np.append(0, (table[:, transition.CASES] - outbreak.cases).cumsum())
        outbreak = replace(outbreak, steps=table, reported=outbreak.reported + added)
    return replace(setup, observed=observed, outbreak=outbreak)
