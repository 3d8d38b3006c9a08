"""The model's figure: reports, R_t, compartments, and each parameter."""

import math

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimodels._core import plotting as style
from epimodels._core.fit import Fit
from epimodels.models.stochastic_seir.results import sampled_parameters

_COLOURS = {"exposed": style.ORANGE, "asymptomatic": style.PURPLE, "infectious": style.RED}
_HEIGHTS = (2.2, 1.8, 1.8, 1.2)


def plot(fit: Fit, *, log_scale: bool = False) -> Figure:
    """`log_scale` is for the counts.

    After SMC² the parameters are shown as they were learned, and otherwise as histograms.
    """
    names = sampled_parameters(fit)
    n_columns = 3 if len(names) in (5, 6, 9) else min(max(len(names), 1), 4)
    n_rows = math.ceil(len(names) / n_columns)
    heights = [sum(_HEIGHTS) + 0.6, 1.7 * n_rows + 0.3]
    figure = plt.figure(figsize=(9, sum(heights)), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=heights, squeeze=False)[:, 0]
    _paths(upper.subplots(len(_HEIGHTS), sharex=True, height_ratios=_HEIGHTS), fit, log_scale)
    upper.align_ylabels()
    for position, name in enumerate(names, start=1):
        _parameter(lower.add_subplot(n_rows, n_columns, position), fit, name)
    if names:
        how = "as they were learned" if "filtered" in fit.groups else "given all the reports"
        lower.suptitle(f"Parameters, {how}", fontsize=10)
    return figure


def _paths(axes: list[Axes], fit: Fit, log_scale: bool) -> None:
    report_axes, rt_axes, infected_axes, rest_axes = axes
    intervals, compartments = fit.setup.intervals, fit.flat("compartments")
    days = intervals.days

    expected = fit.flat("onsets") * fit.flat("reporting")[:, None]
    style.ribbon(report_axes, days, expected, style.BLUE, "Expected, with 50% and 95% bands")
    label = "Reports" if intervals.lengths.max() == 1 else "Reports, spread over their days"
    style.dots(report_axes, days, intervals.daily_means(), label)

    style.reproduction_panel(rt_axes, days, fit.flat("Rt"), "$R_t$", "In hindsight")
    if "filtered" in fit.groups:
        then = fit.groups["filtered"][fit.call.full_name("Rt")].median(["chain", "draw"])
        rt_axes.plot(days, then, color=style.PURPLE, linewidth=1, label="As it looked on the day")
        style.legend(rt_axes)

    for name, sizes in zip(fit.setup.compartments, np.moveaxis(compartments, -1, 0), strict=True):
        if name in _COLOURS:
            style.ribbon(infected_axes, days, sizes, _COLOURS[name], name.capitalize())
        else:
            colour = style.BLUE if name == "susceptible" else style.GREEN
            shares = 100 * sizes.astype(float) / fit.setup.population
            style.ribbon(rest_axes, days, shares, colour, name.capitalize())
    rest_axes.set(ylabel="% of people", ylim=(0, 102))

    for own, label in ((report_axes, "Cases a day"), (infected_axes, "People")):
        if log_scale:
            own.set_yscale("symlog", linthresh=1)
        style.count_axis(own, label)
    for own in (report_axes, infected_axes, rest_axes):
        style.legend(own)
    for own in axes:
        style.tidy(own)
    style.time_axis(rest_axes, days)


def _parameter(axes: Axes, fit: Fit, name: str) -> None:
    is_start = name == "transmission_rate" and fit.setup.walks
    axes.set_title(("initial " * is_start + name).replace("_", " ").capitalize(), fontsize=9)
    axes.tick_params(labelsize=8)
    style.tidy(axes)
    days = fit.setup.intervals.days
    if (full_name := fit.call.full_name(name)) in fit.groups.get("filtered", ()):
        style.ribbon(axes, days, fit.groups["filtered"][full_name].values.reshape(-1, len(days)))
        if isinstance(days, pd.DatetimeIndex):
            locator = mdates.AutoDateLocator(minticks=2, maxticks=5)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, show_offset=False))
        return
    draws = fit.flat(name)
    is_whole = draws.dtype.kind == "i" and np.ptp(draws) < 60
    low, high = np.quantile(draws, [0.002, 0.995])
    edges = np.linspace(low, high + 1e-9, 31)
    edges = np.arange(draws.min() - 0.5, draws.max() + 1) if is_whole else edges
    axes.hist(draws, edges.tolist(), color=style.BLUE, alpha=0.6)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
