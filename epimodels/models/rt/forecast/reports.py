"""The reports of a forecast's infections, as they will stand once they are complete."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from epimodels._renewal_equation.streams import weekdays
from epimodels.models.rt.data.setup import Reports
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.forecast.epidemic import continue_walk
from epimodels.models.rt.forecast.scenario import Plan
from epimodels.models.rt.graph.distributions import draw_reports
from epimodels.models.rt.kernels.reports import MIN_MEAN
from steps.numerics import Floats, Integers

_LAST_DAY = slice(-1, None)


def future_reports(
    draws: Draws, stream: Reports, plan: Plan, infections: Floats, rng: Generator
) -> Floats:
    """The expected reports on each future day."""
    own, setup = stream.parameter, draws.setup
    mean = _delayed(infections, draws.pmf(stream.first.delay, own("delay")), plan.n_future)
    if stream is setup.cases:
        mean *= draws.given("ascertainment", 1.0, _LAST_DAY)
    else:
        mean *= draws.by_area(own("ratio"))
    if stream.has_weekdays:
        effects = draws[own("weekday_effect")].reshape(len(draws), 7, -1)
        mean *= effects[:, weekdays(plan.days[plan.n_past :])]
    if own("reporting_noise") in draws:
        sd, persistence = draws.by_area(own("noise_sd")), draws.by_area(own("noise_persistence"))
        innovations = sd * np.sqrt(1 - persistence**2) * rng.standard_normal(mean.shape)
        last = draws.path(own("reporting_noise"), _LAST_DAY)
        mean *= np.exp(continue_walk(last, innovations, persistence)[:, 1:])
    return mean


def changed_reports(draws: Draws, stream: Reports, plan: Plan, infections: Floats) -> Floats:
    """The reports expected on the plan's past days, had the infections been these."""
    pmf, setup = draws.pmf(stream.first.delay, stream.parameter("delay")), draws.setup
    fitted = draws.infections(plan.first - setup.n_seed_days, len(setup.days))
    changed, actual = (_delayed(each, pmf, plan.n_past) for each in (infections, fitted))
    return draws.path(f"expected_{stream.name}", plan.past) * changed / actual.clip(MIN_MEAN)


def _delayed(infections: Floats, pmf: Floats, n_days: int) -> Floats:
    """On the last `n_days`."""
    n_lags = pmf.shape[1]
    windows = sliding_window_view(infections[:, 1 - n_days - n_lags :], n_lags, axis=1)
    return np.einsum("stak,sk->sta", windows, pmf[:, ::-1])


def draw_totals(
    draws: Draws, stream: Reports, mean: Floats, starts: Integers, rng: Generator
) -> Integers | Floats:
    """The count from each of `starts` to the next. It is NaN in an area that lacks the stream."""
    probability = draws.by_area(stream.parameter("outlier_probability"))
    if np.median(stream.lengths) < 7:  # A daily stream beside weekly cases is drawn by the day.
        daily = draw_reports(mean, draws.size(stream, 1), probability, rng)
        counts = np.add.reduceat(daily, starts, axis=1)
    else:
        size = draws.size(stream, np.diff(starts, append=mean.shape[1]))
        counts = draw_reports(np.add.reduceat(mean, starts, axis=1), size, probability, rng)
    has_stream = np.isin(np.arange(draws.setup.n_areas), list(stream.by_area))
    return counts if has_stream.all() else np.where(has_stream, counts, np.nan)
