"""The change-point models' results as tables and a sentence."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy.special import logit

from epimodels._core.fit import Fit, bands, change_table, open_fit
from epimodels._data.series import one_of
from epimodels._utils.arviz_compat import Result
from epimodels._utils.messages import day
from epimodels._utils.validation import interval_probability
from epimodels.models.changepoint.kernels import transition
from epimodels.models.changepoint.results import point_estimates
from epimodels.models.changepoint.results.log_likelihood import Marginals, shared_values

FACTORIES = ("changepoint_sir", "changepoint_growth")


def summary(fit: Fit, probability: float) -> pd.DataFrame:
    """`changepoint` is the inclusion probability: that a segment starts at that time."""
    setup = fit.setup
    columns = [
        pd.Series(setup.observed, setup.index, name="cases"),
        fit.bands("R0", probability),
        fit.draws("changepoint").mean(["chain", "draw"]).to_series(),
        fit.probability_above_one("R0"),
        bands(expected_cases(fit), probability),
    ]
    if setup.design is not None:
        columns += [fit.bands(term, probability) for term in setup.design.columns[1:]]
    else:
        active = transition.rebuild(setup.outbreak.epidemic, setup.outbreak.steps)[0]
        if "removal_noise" in fit:
            paths = [
                transition.rebuild(setup.outbreak.epidemic, own)[0] for own in steps_by_draw(fit)
            ]
            active = np.median(paths, axis=0)
        columns.append(pd.Series(active, setup.index, name="active"))
        if fit.draws("dispersion").ndim == 3:
            columns.append(fit.bands("dispersion", probability))
    return pd.concat([column.set_axis(setup.index) for column in columns], axis="columns")


def expected_cases(fit: Fit) -> xr.DataArray:
    """The mean of each new count given those before it, or the trend of the active cases."""
    setup, r0 = fit.setup, fit.draws("R0")
    epidemic = setup.outbreak.epidemic
    if setup.design is None:
        pairs = zip(steps_by_draw(fit), fit.flat("R0"), strict=True)
        means = np.array(
            [transition.expected_cases(epidemic, own, np.array(r)) for own, r in pairs]
        )
    else:
        trend = sum(fit.flat(term) * column.to_numpy() for term, column in setup.design.items())
        means = epidemic.population * np.exp(np.minimum(trend, 0.0))
    return r0.copy(data=means.reshape(r0.shape)).rename("expected_cases")


def steps_by_draw(fit: Fit) -> list[np.ndarray]:
    """The outbreak's `steps`, with each draw's own removals if they are latent."""
    steps = fit.setup.outbreak.steps
    if "removal_noise" not in fit:
        return [steps] * int(np.prod(fit.shape))
    known = steps[:, : transition.REMOVAL]
    return [np.column_stack([known, noise]) for noise in fit.flat("removal_noise")]


def changepoints(fit: Fit, probability: float) -> pd.DataFrame:
    """The changes that are more likely than not, with R0 just outside each one's interval."""
    index, r0 = fit.setup.index, fit.flat("R0")
    rows = [
        (*index[[time, lower, upper]], p_change, *np.median(r0[:, [lower - 1, upper]], axis=0))
        for time, lower, upper, p_change in point_estimates.probable_changes(
            fit.flat("changepoint"), probability
        )
    ]
    return change_table(rows, index, R0_before=float, R0_after=float)


def segments(
    result: Result,
    *,
    estimate: str = "changepoints",
    probability: float = 0.95,
    model: pm.Model | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """The phases of a change-point fit: `start`, `end`, and R0's median and central interval.

    R0 is each draw's mean over the segment's times, so its interval allows for uncertain dates.

    Parameters
    ----------
    estimate
        Where to cut. `"changepoints"` is at the dates of `em.changepoints`. `"least_squares"` best
        matches the probabilities that two days share a segment. `"map"` is the most probable
        segmentation, with the shared parameters at their medians.

    The other arguments are those of `em.summary`.
    """
    one_of(estimate, "estimate", "changepoints", "least_squares", "map")
    fit = open_fit(result, model, name).require(*FACTORIES)
    return phases(fit, estimate, interval_probability(probability))


def phases(fit: Fit, estimate: str, probability: float) -> pd.DataFrame:
    index, r0, tail = fit.setup.index, fit.flat("R0"), (1 - probability) / 2
    rows = [
        (
            index[start],
            index[stop - 1],
            *np.quantile(r0[:, start:stop].mean(axis=1), [0.5, tail, 1 - tail]),
        )
        for start, stop in pairwise([0, *_cuts(fit, estimate), len(index)])
    ]
    table = pd.DataFrame(rows, columns=["start", "end", "R0", "R0_lower", "R0_upper"])
    return table.set_axis(pd.RangeIndex(1, len(rows) + 1, name="segment"))


def _cuts(fit: Fit, estimate: str) -> list[int]:
    draws = fit.flat("changepoint")
    if (draws == draws[0]).all():
        return np.flatnonzero(draws[0]).tolist()
    if estimate == "least_squares":
        return point_estimates.least_squares(draws, fit.setup.min_segment).tolist()
    if estimate == "map":
        marginals = Marginals(fit, np.median(shared_values(fit), keepdims=True), 'estimate="map"')
        log_odds = logit(np.median(fit.flat("change_probability")))
        return point_estimates.most_probable(draws, marginals, log_odds).tolist()
    return [change.time for change in point_estimates.probable_changes(draws, 0.95)]


def headline(fit: Fit) -> str:
    table = phases(fit, "changepoints", 0.95)
    last = table.iloc[-1]
    r0 = f"{last.R0:.2f} (95% interval {last.R0_lower:.2f} to {last.R0_upper:.2f})"
    if len(table) == 1:
        return f"The data show no change in R0, which was {r0}."
    date = day(last.start)
    return f"The epidemic had {len(table)} phases. In the last, from {date}, R0 was {r0}."
