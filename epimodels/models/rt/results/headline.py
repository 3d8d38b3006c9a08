"""The state of the epidemic, in a sentence or two."""

import numpy as np

from epimodels._core.fit import Fit
from epimodels._renewal_equation.showing import estimate, rt_sentence
from epimodels._utils.messages import day
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.results.reports import FittedReports
from epimodels.models.rt.results.tables import time_to_double
from steps.numerics import Floats

_LIKELY = 0.9


def headline(fit: Fit) -> str:
    text = _of_one_series(fit) if fit.setup.areas is None else _of_areas(Draws(fit))
    if fit.setup.areas is None and fit.setup.cases.first.is_open.any():
        text = f"{text} {_nowcast(Draws(fit))}"
    return f"Approximate fit. {text}" if fit.approximation else text


def _of_one_series(fit: Fit) -> str:
    last = fit.setup.cases.first.last_informed
    sentence = rt_sentence(fit.setup.days[last], fit.flat("Rt")[:, last])
    is_by_day = getattr(fit.setup.days, "freqstr", "D") == "D"
    return (
        f"{sentence} {_trend(fit.flat('growth_rate')[:, last], 'days' if is_by_day else 'steps')}"
    )


def _nowcast(draws: Draws) -> str:
    """Of the last week's reports together, or the last report if it covers more."""
    fitted = FittedReports(draws, draws.setup.cases, 0)
    reports = fitted.stream.intervals
    is_latest = reports.ends > reports.ends[-1] - 7
    usual, lower, upper = np.quantile(
        fitted.nowcast()[:, is_latest].sum(axis=1), [0.5, 0.025, 0.975]
    )
    first = reports.days[(reports.ends + 1 - reports.lengths)[is_latest][0]]
    return (
        f"The {reports.totals[is_latest].sum():,.0f} cases reported for {day(first)} to "
        f"{day(reports.days[reports.ends[-1]])} should come to {usual:,.0f} ({lower:,.0f} to "
        f"{upper:,.0f})."
    )


def _trend(growth: Floats, unit: str) -> str:
    if max(np.mean(growth > 0), np.mean(growth < 0)) < _LIKELY:
        return "Infections had no clear trend."
    sign = np.sign(np.median(growth))
    usual, soonest, latest = time_to_double(np.quantile(sign * growth, [0.5, 0.975, 0.025]))
    interval = (
        f"{_days(soonest)} to {_days(latest)}" if latest < np.inf else f"{_days(soonest)} or more"
    )
    return (
        f"Infections were {'doubling' if sign > 0 else 'halving'} every {_days(usual)} {unit} "
        f"({interval})."
    )


def _days(number: float) -> str:
    return f"{number:.1f}" if number < 10 else f"{number:,.0f}"


def _of_areas(draws: Draws) -> str:
    setup, areas = draws.setup, draws.fit.setup.areas
    last = max(stream.last_informed for stream in setup.cases.by_area.values())
    rt = draws.path("Rt", slice(last, last + 1))[:, 0]
    n_above, n_below = (int((side.mean(axis=0) >= _LIKELY).sum()) for side in (rt > 1, rt < 1))
    highest = int(np.median(rt, axis=0).argmax())
    return (
        f"On {day(setup.days[last])}, the last day on which the reports say much, R_t was above 1 "
        f"in {n_above} of {len(areas)} areas and below 1 in {n_below}, each with probability "
        f"{_LIKELY} or more. It was highest in {areas[highest]}, at {estimate(rt[:, highest])}."
    )
