"""The model's parameters, and their default priors."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from epimodels._core.component import dimension
from epimodels._core.priors import NOT_NEGATIVE, POSITIVE, PROBABILITY, REAL, Priors
from epimodels._renewal_equation.streams import WEEKDAYS, Setup, Stream
from epimodels._utils.errors import InputError
from epimodels.models.renewal.data import first_growth
from epimodels.models.renewal.kernels import layout as at


def parameter_names(setup: Setup) -> list[str]:
    names = [*at.PARAMETERS, *setup.generation.parameter_names("generation_time")]
    for stream in setup.streams:
        own = ["dispersion"] * (setup.observation == "negative_binomial")
        own += ["weekday_effect", "weekday_share"] * stream.has_weekdays
        own += ["ratio"] * (stream is not setup.cases)
        names += [
            *map(stream.parameter, own),
            *stream.delay.parameter_names(stream.parameter("delay")),
        ]
    return names


def add_path_parameters(setup: Setup, priors: Priors) -> list[TensorVariable]:
    """Add those of `layout.PARAMETERS` to the open model."""
    first_week = setup.cases.intervals.daily_means().dropna().iloc[:7].mean()
    defaults = {
        "step_size": (0.05, POSITIVE),
        "change_probability": (pm.Beta.dist(1, 19), PROBABILITY),
        "max_jump": (2.5, NOT_NEGATIVE),
        "background": (0.02, POSITIVE),
        "min_initial_Rt": (0.0, NOT_NEGATIVE),
        "max_initial_Rt": (5.0, POSITIVE),
        "seed_level": (first_week + 0.5, POSITIVE),
        "seed_spread": (1.0, POSITIVE),
        "seed_growth": (first_growth(setup), REAL),
    }
    parameters = [
        priors.add(name, defaults[name][0], between=defaults[name][1]) for name in at.PARAMETERS
    ]
    lowest, highest = (
        getattr(parameters[i], "data", np.nan) for i in (at.MIN_INITIAL_RT, at.MAX_INITIAL_RT)
    )
    if lowest > highest:
        raise InputError(f"min_initial_Rt ({lowest}) is above max_initial_Rt ({highest}).")
    return parameters


def add_dispersion(setup: Setup, stream: Stream, priors: Priors) -> Any:
    """Distributions other than the negative binomial ignore the value."""
    if setup.observation != "negative_binomial":
        return 1.0
    default = pm.LogNormal.dist(np.log(20), 1.5)
    return priors.add(stream.parameter("dispersion"), default, between=POSITIVE)


def add_report_rates(setup: Setup, stream: Stream, priors: Priors) -> TensorVariable:
    """The stream's reports for each infection, on each weekday."""
    rates = _weekday_effect(stream, priors) if stream.has_weekdays else pt.ones(7, dtype="float64")
    if stream is setup.cases:
        return rates
    own, cases = (each.intervals.daily_means().mean() + 0.1 for each in (stream, setup.cases))
    default = pm.LogNormal.dist(np.log(own / cases), 1.5)
    return rates * priors.add(stream.parameter("ratio"), default, between=POSITIVE)


def _weekday_effect(stream: Stream, priors: Priors) -> TensorVariable:
    """Seven factors whose mean is 1, unless the user gives the factors themselves."""
    is_dated = isinstance(stream.intervals.days, pd.DatetimeIndex)
    weekday = dimension("weekday", WEEKDAYS if is_dated else range(7))
    effect, share = stream.parameter("weekday_effect"), stream.parameter("weekday_share")
    if effect in priors:
        return priors.add(effect, None, dims=weekday, between=POSITIVE)
    shares = priors.add(share, pm.Dirichlet.dist(np.full(7, 5.0)), dims=weekday, between=POSITIVE)
    return pm.Deterministic(effect, 7 * shares, dims=weekday)
