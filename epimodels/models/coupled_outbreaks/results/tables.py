"""The states' probabilities, and the effects as ratios."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from epimodels._core.component import Component
from epimodels._core.fit import Fit, open_fit
from epimodels._utils.arviz_compat import Result
from epimodels._utils.messages import listing, times
from epimodels._utils.types import RandomSeed, Times
from epimodels._utils.validation import interval_probability
from epimodels.models.coupled_outbreaks.data.stages import MOVES, OUTBREAK, STATES
from epimodels.models.coupled_outbreaks.results import real_time as refitting
from epimodels.models.coupled_outbreaks.results.posterior import coefficient_draws


def outbreak_probabilities(
    result: Result,
    *,
    real_time: bool = False,
    times: Times | None = 12,
    n_sweeps: int = 2000,
    model: pm.Model | None = None,
    name: str | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """The probability of an outbreak, by time and area; in the zero-state model, of presence.

    Parameters
    ----------
    real_time
        By default each probability uses all the data. In real time it uses the data up to its own
        time only: the whole model, parameters and all, is fitted again for each row.
    times, n_sweeps
        For real time: a list of times, or how many of the latest; and the length of each refit.
    model, name
        As in `summary`.
    """
    fit = open_fit(result, model, name).require("coupled_outbreaks")
    if real_time:
        rng = np.random.default_rng(random_seed)
        return refitting.real_time(fit, times, n_sweeps, rng, progressbar)
    return probability_of(fit, fit.setup.panel.stages.top)


def effect_ratios(
    result: Result,
    *,
    probability: float = 0.95,
    model: pm.Model | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """What one unit of each covariate of `em.coupled_outbreaks` does, by `part` and `covariate`.

    The `measure` is an odds ratio for a transition (for extinction and onset, against staying
    endemic) and a rate ratio for a mean. `ratio` is its posterior median, `lower` and `upper` are a
    central interval of that `probability`, and `above_one` is the probability that it exceeds 1.
    """
    fit = open_fit(result, model, name).require("coupled_outbreaks")
    interval_probability(probability)
    panel, draws, rows = fit.setup.panel, coefficient_draws(fit), []
    levels = [0.5, (1 - probability) / 2, (1 + probability) / 2]
    for part, names in panel.effects.items():
        measure = "odds ratio" if part in MOVES else "rate ratio"
        for covariate, logs in zip(names, draws.T[panel.terms[part][0][1:]], strict=True):
            ratios = np.exp(np.quantile(logs, levels))
            rows.append([part, covariate, measure, *ratios, np.mean(logs > 0)])
    columns = ["part", "covariate", "measure", "ratio", "lower", "upper", "above_one"]
    return pd.DataFrame(rows, columns=columns).set_index(["part", "covariate"])


def probability_of(fit: Fit, state: int) -> pd.DataFrame:
    """By time and area."""
    panel = fit.setup.panel
    return pd.DataFrame((fit.flat("state") == state).mean(axis=0), panel.times, panel.areas)


def observations(component: Component) -> xr.DataArray:
    panel = component.setup.panel
    labels = {"time": panel.times, "area": panel.areas}
    return xr.DataArray(panel.counts.T, labels, list(labels), name="cases")


def summary(fit: Fit, probability: float) -> pd.DataFrame:
    """A row for each time and area: the count, and the probability of each state."""
    table = observations(fit.component).to_dataframe()
    for state in fit.setup.panel.stages.states:
        table[STATES[state]] = probability_of(fit, state).to_numpy().ravel()
    return table


def headline(fit: Fit) -> str:
    panel = fit.setup.panel
    latest = probability_of(fit, panel.stages.top).iloc[-1].sort_values(ascending=False)
    likely = latest[latest > 0.5]
    what = "an outbreak" if panel.stages.top == OUTBREAK else "the disease"
    named = listing((f"{area} ({p:.0%})" for area, p in likely.items()), len(likely))
    return (
        f"At {times(panel.times[-1:])}, {what} is more likely than not in {len(likely)} of "
        f"{len(latest)} areas{': ' if named else ''}{named}."
    )
