"""The change-point models' results as tables and a sentence.

Point estimates hold no table of all pairs of times, so their memory is linear in the series.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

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
from epimodels.models.changepoint.kernels import incidence, transition
from epimodels.models.changepoint.model.scorers import incidence_rates
from epimodels.models.changepoint.model.setup import IncidenceSetup
from epimodels.models.changepoint.results.log_likelihood import Marginals, shared_values
from steps.segmentation import bounds_of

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
    if isinstance(setup, IncidenceSetup):
        columns.append(pd.Series(setup.steps[:, incidence.WEEKDAY], name="weekday_effect"))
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
    """The mean of each count given those before it, or the paper's trend of the active cases."""
    setup, r0 = fit.setup, fit.draws("R0")
    epidemic = setup.outbreak.epidemic
    if setup.design is None:
        pairs = zip(steps_by_draw(fit), fit.flat("R0"), strict=True)
        means = np.array(
            [transition.expected_cases(epidemic, own, np.array(r)) for own, r in pairs]
        )
    elif isinstance(setup, IncidenceSetup):
        regressors, (before, remaining, _) = setup.regressors(setup.design), setup.split()
        log_rates = np.sum([fit.flat(term) * x.to_numpy() for term, x in regressors.items()], 0)
        shares = incidence.per_active_case(setup.epidemic, setup.steps, incidence_rates(log_rates))
        means = remaining + before * shares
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
        for time, lower, upper, p_change in probable_changes(fit.flat("changepoint"), probability)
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

    Examples
    --------
    >>> import epimodels as em
    >>> totals = em.datasets.load("simulated_changepoint_sir")["cumulative"]
    >>> result = em.sample(em.changepoint_sir(totals, population=1_000_000))
    >>> em.segments(result).columns.tolist()
    ['start', 'end', 'R0', 'R0_lower', 'R0_upper']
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
        return least_squares(draws, fit.setup.min_segment).tolist()
    if estimate == "map":
        fit.refuse_path_terms('estimate="map"', "The other estimates need only the draws.")
        marginals = Marginals(fit, np.median(shared_values(fit), keepdims=True), 'estimate="map"')
        log_odds = logit(np.median(fit.flat("change_probability")))
        return most_probable(draws, marginals, log_odds).tolist()
    return [change.time for change in probable_changes(draws, 0.95)]


def headline(fit: Fit) -> str:
    table = phases(fit, "changepoints", 0.95)
    last = table.iloc[-1]
    r0 = f"{last.R0:.2f} (95% interval {last.R0_lower:.2f} to {last.R0_upper:.2f})"
    if len(table) == 1:
        return f"The data show no change in R0, which was {r0}."
    date = day(last.start)
    return f"The epidemic had {len(table)} phases. In the last, from {date}, R0 was {r0}."


class Change(NamedTuple):
    """Positions of a change's likeliest date and its interval, and its probability."""

    time: int
    lower: int
    upper: int
    probability: float


def least_squares(draws: np.ndarray, min_segment: int) -> np.ndarray:
    """The changes that best match how often each two times share a segment (Dahl 2006).

    Putting a pair together costs 1 − 2p more than keeping it apart. So each segment has a cost of
    its own, and a dynamic programme finds the best of all segmentations, drawn or not.
    """
    n_draws, n_times = draws.shape
    best, previous = np.full(n_times + 1, np.inf), np.zeros(n_times + 1, int)
    best[0], costs, latest_start = 0.0, np.zeros(n_times), np.zeros(n_draws, int)
    for time in range(n_times):
        latest_start[draws[:, time] > 0] = time
        together = np.bincount(latest_start, minlength=time + 1).cumsum()[:time] / n_draws
        costs[:time] += (1 - 2 * together)[::-1].cumsum()[::-1]
        if (n_starts := time + 2 - min_segment) > 0:
            totals = best[:n_starts] + costs[:n_starts]
            previous[time + 1], best[time + 1] = totals.argmin(), totals.min()
    return _traced_back(previous)


def most_probable(
    draws: np.ndarray, log_marginals: Callable[[np.ndarray, int], np.ndarray], log_odds: float
) -> np.ndarray:
    """The changes of the most probable segmentation that the drawn segments can be joined into."""
    starts_by_stop = defaultdict(set)
    for draw in draws:
        for start, stop in pairwise(bounds_of(draw).tolist()):
            starts_by_stop[stop].add(start)
    best, previous = np.zeros(draws.shape[1] + 1), np.zeros(draws.shape[1] + 1, int)
    for stop in sorted(starts_by_stop):
        starts = np.array(sorted(starts_by_stop[stop]))
        totals = best[starts] + log_marginals(starts, stop).ravel() + log_odds
        previous[stop], best[stop] = starts[totals.argmax()], totals.max()
    return _traced_back(previous)


def _traced_back(previous: np.ndarray) -> np.ndarray:
    changes = [previous[-1]]
    while changes[-1] > 0:
        changes.append(previous[changes[-1]])
    return np.array(changes[-2::-1], dtype=int)


def probable_changes(draws: np.ndarray, probability: float) -> list[Change]:
    """The changes that are more likely than not, starting from the least-squares segmentation.

    Each owns the times nearer to it than to any other, and in each draw it is the nearest change
    among those. Two neighbours that seldom come in the same draw are rival dates for one change,
    and are joined.
    """
    centres = least_squares(draws, 1).tolist()
    while centres:
        dates = _nearest(draws, centres)
        found = dates >= 0
        probabilities = found.mean(axis=0)
        # A distant change that happens to be a centre's nearest says nothing of rivalry.
        reach, distances = np.diff(centres), np.where(found, np.abs(dates - centres), np.inf)
        earlier, later = distances[:, :-1] <= reach, distances[:, 1:] <= reach
        both = (earlier & later).mean(axis=0)
        rivals = np.flatnonzero(both < 0.5 * earlier.mean(axis=0) * later.mean(axis=0))
        if rivals.size:
            pair = slice(rivals[0], rivals[0] + 2)
            nearby = distances[:, pair] <= reach[rivals[0]]
            centres[pair] = [int(np.median(dates[:, pair][nearby]))]
        elif probabilities.min() < 0.5:
            del centres[probabilities.argmin()]
        else:
            return [_describe(column, probability) for column in dates.T]
    return []


def _nearest(draws: np.ndarray, centres: list[int]) -> np.ndarray:
    """The date of each centre's change in each draw, or -1."""
    edges = [0, *((a + b + 1) // 2 for a, b in pairwise(centres)), draws.shape[1]]
    dates = np.empty((len(draws), len(centres)), int)
    for column, (centre, (low, high)) in enumerate(zip(centres, pairwise(edges), strict=True)):
        by_distance = low + np.argsort(np.abs(np.arange(low, high) - centre), kind="stable")
        own = draws[:, by_distance]
        dates[:, column] = np.where(own.any(axis=1), by_distance[own.argmax(axis=1)], -1)
    return dates


def _describe(dates: np.ndarray, probability: float) -> Change:
    found, tail = dates[dates >= 0], (1 - probability) / 2
    lower, upper = np.quantile(found, [tail, 1 - tail], method="inverted_cdf")
    time = int(np.bincount(found).argmax())
    return Change(time, min(int(lower), time), max(int(upper), time), len(found) / len(dates))
