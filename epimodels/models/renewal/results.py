"""The renewal model's results as tables and a sentence, in hindsight or in real time."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epimodels._core.fit import Fit, bands, change_table
from epimodels._renewal_equation.streams import Setup
from epimodels._state_space import PathDraws
from epimodels._utils.errors import InputError
from epimodels._utils.messages import day, times
from epimodels.models.renewal.kernels import layout as at
from steps.state_space import load, new_genealogy, new_particles, particle_filter

_WIDEST_WINDOW = 11  # Days over which the uncertainty about one change's date may spread.
_NEGLIGIBLE = 0.01
_N_FILTERS, _N_PARTICLES = 4, 5000


def summary(fit: Fit, probability: float, *, filtered: bool = False) -> pd.DataFrame:
    """With `filtered`, R_t and infections are also given as they looked on the day itself."""
    setup: Setup = fit.setup
    columns = [
        fit.bands("Rt", probability),
        fit.probability_above_one("Rt"),
        fit.draws("change").mean(["chain", "draw"]).to_series(),
        fit.bands("infections", probability),
    ]
    for stream in setup.streams:
        reports = pd.Series(
            stream.intervals.totals, setup.days[stream.intervals.ends], name=stream.name
        )
        columns.insert(0 if stream is setup.cases else len(columns), reports.reindex(setup.days))
        columns.append(fit.bands(f"expected_{stream.name}", probability))
    intervals = setup.cases.intervals
    if intervals.lengths.max() > 1:
        columns.append(
            pd.Series(intervals.lengths, setup.days[intervals.ends], name="days_covered")
        )
    if setup.cases.completeness.min() < 1:
        columns.append(bands(nowcast(fit), probability))
    if filtered:
        columns.append(real_time_estimates(fit, probability))
    table = pd.concat([column.reindex(setup.days) for column in columns], axis=1, sort=False)
    return table.assign(mostly_prior=mostly_prior(setup))


def mostly_prior(setup: Setup) -> np.ndarray:
    """The last days, of whose infections fewer than half can have been reported yet."""
    cases = setup.cases
    is_covered = np.arange(len(setup.days)) <= cases.intervals.ends[-1]
    pmf = cases.delay.pmf
    seen = np.correlate(np.pad(cases.completeness * is_covered, (0, len(pmf) - 1)), pmf, "valid")
    return seen < 0.5


def nowcast(fit: Fit) -> xr.DataArray:
    """What each report will come to once it is complete: its count, and those still to arrive."""
    cases, rng = fit.setup.cases, np.random.default_rng(0)  # The same table each time.
    intervals, daily = cases.intervals, fit.draws("expected_cases")
    running = np.pad(daily.to_numpy().cumsum(axis=-1), [(0, 0), (0, 0), (1, 0)])
    expected = (
        running[..., intervals.ends + 1] - running[..., intervals.ends + 1 - intervals.lengths]
    )
    arrived = cases.interval_means(cases.completeness)[intervals.ends].clip(max=1)
    if fit.setup.observation == "negative_binomial":
        # A count above its mean so far suggests that the rest of it will be too.
        size = fit.draws("dispersion").to_numpy()[..., None]
        expected = expected * rng.gamma(size + intervals.totals, 1 / (size + arrived * expected))
    totals = intervals.totals + rng.poisson((1 - arrived) * expected.clip(0))
    return daily.isel(time=intervals.ends).copy(data=totals).rename("nowcast")


def changepoints(fit: Fit, probability: float) -> pd.DataFrame:
    """Windows that probably hold a change, and more probably than the prior alone would say."""
    days, changed, rt = fit.setup.days, fit.flat("change").astype(bool), fit.flat("Rt")
    daily_probability = fit.flat("change_probability")
    left, rows = changed.mean(axis=0), []
    is_free = np.ones(len(days), bool)
    while left.max() > _NEGLIGIBLE:
        peak = int(left.argmax())
        window = _window_around(peak, changed, is_free)
        p_change = changed[:, window].any(axis=1).mean()
        by_prior = 1 - np.mean((1 - daily_probability) ** len(window))
        if p_change >= (1 + by_prior) / 2:
            share, tail = left[window].cumsum() / left[window].sum(), (1 - probability) / 2
            lower, upper = window[np.searchsorted(share, [tail, 1 - tail])]
            before, after = np.median(rt[:, [max(lower - 1, 0), upper]], axis=0)
            rows.append((days[peak], days[lower], days[upper], p_change, before, after))
        left[window], is_free[window] = 0, False
    return change_table(rows, days, Rt_before=float, Rt_after=float)


def _window_around(peak: int, changed: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Widen it while that takes in draws whose change it has not caught yet."""
    first = last = peak
    while last - first + 1 < _WIDEST_WINDOW:
        uncaught = changed[~changed[:, first : last + 1].any(axis=1)]
        gains = [
            uncaught[:, beside].any(axis=1).sum() / len(changed) if is_free[beside[:1]].any() else 0
            for beside in (
                np.arange(first - 1, max(first - 3, -1), -1),
                np.arange(last + 1, min(last + 3, len(is_free))),
            )
        ]
        if max(gains) < _NEGLIGIBLE:
            break
        first, last = (first - 1, last) if gains[0] > gains[1] else (first, last + 1)
    return np.arange(first, last + 1)


def headline(fit: Fit) -> str:
    last = max(int((~mostly_prior(fit.setup)).sum()) - 1, 0)
    rt, date = fit.flat("Rt")[:, last], day(fit.setup.days[last])
    median, lower, upper = np.quantile(rt, [0.5, 0.025, 0.975])
    return (
        f"On {date}, the last day on which the reports say much, R_t was {median:.2f} (95% "
        f"interval {lower:.2f} to {upper:.2f}), and above 1 with probability {np.mean(rt > 1):.2f}."
    )


def real_time_estimates(fit: Fit, probability: float) -> pd.DataFrame:
    """Pool a few plain filters, each at one draw of the parameters from the whole series."""
    fit.refuse_path_terms("A real-time estimate", "Fit the data up to each day instead.")
    draws, rng = PathDraws.of(fit), np.random.default_rng(0)  # The same table each time.
    plain = replace(draws.dynamics, propose=None, log_correction=None, look_ahead=None, n_work=0)
    program, days = load(plain), fit.setup.days
    givens = [draws.given(sample) for sample in rng.integers(len(draws), size=_N_FILTERS)]
    filters: list[tuple[Any, ...]] = [
        (given, *new_particles(program, _N_PARTICLES)) for given in givens
    ]
    unrecorded, increment = new_genealogy(0, at.N_VALUES, _N_PARTICLES), np.empty(1)
    levels = [0.5, (1 - probability) / 2, (1 + probability) / 2]

    rows = []
    for t in range(len(days)):
        filters = [
            state
            for state in filters
            if particle_filter(program, *state, t, increment, unrecorded, rng) > -np.inf
        ]
        if not filters:
            raise InputError(
                f"No filtered estimate exists from {times(days[[t]])}: the count there was out of "
                "reach of all that was known before it."
            )
        values = np.hstack([particles[[at.RT, at.INFECTIONS]] for _, particles, _ in filters])
        weights = np.exp(np.concatenate([log_weights for *_, log_weights in filters]))
        rows.append(
            [np.quantile(row, levels, weights=weights, method="inverted_cdf") for row in values]
        )
    columns = [
        f"{name}_filtered{end}" for name in ("Rt", "infections") for end in ("", "_lower", "_upper")
    ]
    return pd.DataFrame(np.reshape(rows, (len(days), -1)), days, columns)
