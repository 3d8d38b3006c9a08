"""A rough path from the data alone, where chains start and around which the look-ahead works."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from epimodels._renewal_equation.streams import Setup
from epimodels.models.renewal.kernels import layout as at
from epimodels.models.renewal.kernels.transition import CUSHION

_SMOOTHING_DAYS = 3.0


def rough_epidemic(setup: Setup, rng: Generator | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Infections and their pressure: the reports, smoothed and moved back by the mean delay.

    With `rng` they are also bent at random, by several times the posterior's spread.
    """
    cases, days = setup.cases, np.arange(len(setup.days))
    reports = cases.intervals.daily_means().to_numpy() / cases.completeness.clip(0.05)
    known = ~np.isnan(reports)
    filled = np.interp(days, days[known], reports[known])
    weekly = np.convolve(np.pad(filled, 1, mode="edge"), np.ones(3) / 3, mode="valid")
    logs = np.log(weekly + 0.5)

    # Continuing each end by its own trend keeps the smoothing from flattening it.
    pmf, lag = setup.generation.pmf, round(cases.delay.mean)
    margin = len(pmf) + lag
    smooth = gaussian_filter1d(_extended(logs, margin), _SMOOTHING_DAYS, mode="nearest")
    if rng is not None:
        smooth += 1.5 * gaussian_filter1d(rng.standard_normal(len(smooth)), 8.0)
    infections = np.exp(smooth)
    sources = infections + np.pad(setup.imports, (margin + lag, margin - lag))
    kept = slice(margin + lag, margin + lag + len(days))
    return infections[kept], np.convolve(sources, pmf)[kept]


def _extended(logs: np.ndarray, margin: int) -> np.ndarray:
    def beyond(end: np.ndarray) -> np.ndarray:
        slope, level = np.polyfit(np.arange(len(end)), end, 1)
        return np.maximum(level - slope * np.arange(1, margin + 1).clip(max=21), np.log(0.5))

    return np.concatenate([beyond(logs[:12])[::-1], logs, beyond(logs[::-1][:12])])


def first_growth(setup: Setup) -> float:
    """The daily growth of the first reports, shrunk towards zero as far as they are few."""
    intervals = setup.cases.intervals
    first = slice(max(int(np.sum(intervals.ends < intervals.ends[0] + 8)), 2))
    counts, lengths = intervals.totals[first] + 0.5, intervals.lengths[first]
    weights, days = 1 / (1 / counts + 0.04), intervals.ends[first] - lengths / 2
    days = days - np.average(days, weights=weights)
    prior_weight = (setup.generation.mean / 0.6) ** 2
    return float(weights * days @ np.log(counts / lengths) / (weights @ days**2 + prior_weight))


def starting_path(setup: Setup, rng: Generator | None = None) -> np.ndarray:
    """Someone is infected on every day of it, so that any report is possible."""
    infections, pressure = rough_epidemic(setup, rng)
    rt = gaussian_filter1d((infections / pressure).clip(0.2, 4.5), 1.0)
    path = np.full((len(infections), at.N_VALUES), 0.5)
    path[:, at.INFECTIONS] = np.ceil(infections)
    path[:, at.DRIVE] = rt * (pressure + CUSHION)
    path[0, at.DRIVE], path[0, at.UNIFORM] = pressure[0], rt[0] / 5
    return path


def with_observations(setup: Setup, values: Mapping[str, np.ndarray]) -> Setup:
    streams = (s.with_totals(values.get(s.name, s.intervals.totals)) for s in setup.streams)
    return replace(setup, streams=tuple(streams))
