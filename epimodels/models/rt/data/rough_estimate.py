"""Infections from the data alone, which centre the priors of their level and start the chains."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epimodels.models.rt.data.setup import Reports, Setup
from steps.numerics import Floats

_SMOOTHING_DAYS = 4.0


def rough_log_infections(setup: Setup) -> Floats:
    """Over day and area: the cases, smoothed and moved back by the mean delay."""
    days, first = np.arange(len(setup.days)), setup.cases.first
    columns = []
    for area, stream in setup.cases.by_area.items():
        reports = stream.intervals.daily_means().to_numpy() / first.completeness.clip(0.05)
        is_known = ~np.isnan(reports)
        filled = np.interp(days, days[is_known], reports[is_known])
        smooth = gaussian_filter1d(filled, 2.0, mode="reflect") + 0.1
        logs = np.log(smooth / setup.typical_ascertainment[:, area])
        logs = gaussian_filter1d(logs, _SMOOTHING_DAYS, mode="nearest")
        columns.append(np.interp(days + first.delay.mean, days, logs))
    return np.column_stack(columns)


def rough_weekday_logits(setup: Setup, reports: Reports) -> Floats:
    """Over weekday and area: the usual log ratio of a day's count to its week's mean."""
    logits = np.zeros((7, setup.n_areas))
    for area, stream in reports.by_area.items():
        daily = stream.intervals.daily_means() / stream.completeness.clip(0.05) + 1
        ratios = np.log(daily / daily.rolling(7, center=True, min_periods=4).mean())
        logits[:, area] = ratios.groupby(setup.weekdays).median().reindex(range(7)).fillna(0)
    return logits - logits.mean(axis=0)


def rough_ratio(setup: Setup, reports: Reports) -> Floats:
    """A further stream's reports for each infection, by area."""
    infections = np.exp(rough_log_infections(setup)).mean(axis=0)
    ratios = {
        area: (stream.intervals.daily_means().mean() + 0.01) / infections[area]
        for area, stream in reports.by_area.items()
    }
    usual = np.median(list(ratios.values()))
    return np.array([ratios.get(area, usual) for area in range(setup.n_areas)])
