"""Tables and figures of a result, each drawn up by the model's own spec."""

from typing import Any

import pandas as pd
import pymc as pm
from matplotlib.figure import Figure

from epimodels._core.display import shown_once
from epimodels._core.fit import Fit, open_fit
from epimodels._core.record import record_of
from epimodels._utils.arviz_compat import Result
from epimodels._utils.errors import InputError
from epimodels._utils.validation import interval_probability


def summary(
    result: Result,
    *,
    probability: float = 0.95,
    model: pm.Model | None = None,
    name: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A table by time of the data and the model's paths.

    A path's column holds its posterior median, and `_lower` and `_upper` its central interval.

    Parameters
    ----------
    probability
        The probability of the intervals.
    model
        The model, for a result of plain `pm.sample`.
    name
        Which component to describe, if the model has several.
    **options
        The model's own, such as the renewal model's `filtered=True`.
    """
    fit = open_fit(result, model, name)
    return _marked(fit.spec.summary(fit, interval_probability(probability), **options), fit)


def changepoints(
    result: Result,
    *,
    probability: float = 0.95,
    model: pm.Model | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """One row for each abrupt change. The arguments are those of `summary`.

    `time` is its likeliest date, `lower` and `upper` bound the date, and the column `probability`
    is the probability that the change happened at all.
    """
    fit = open_fit(result, model, name)
    if fit.spec.changepoints is None:
        raise InputError(f"em.{fit.spec.name} has no change points.")
    return _marked(fit.spec.changepoints(fit, interval_probability(probability)), fit)


def _marked(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """The columns' name stands in the table's corner, where a reader sees it."""
    if fit.approximation:
        table.attrs["approximation"], table.columns.name = fit.approximation, "approximate"
    return table


def plot(
    result: Result, *, model: pm.Model | None = None, name: str | None = None, **options: Any
) -> Figure:
    """The model's main figure. Each model's page lists its `options`."""
    fit = open_fit(result, model, name)
    return shown_once(fit.spec.plot(fit, **options))


def assumptions(result: Result, *, model: pm.Model | None = None) -> list[str]:
    """What was assumed about the data, and any approximation that was asked for, as sentences."""
    sentences = [
        f"{call.prefix}: {sentence}" if call.prefix else sentence
        for call in record_of(result, model).calls
        for sentence in call.assumptions
    ]
    approximation = result.posterior.attrs.get("approximation")
    return [*sentences, approximation] if approximation else sentences
