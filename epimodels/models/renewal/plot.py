"""The renewal model's figure: reports and infections, R_t, and the probability of a change."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimodels._core import plotting as style
from epimodels._core.fit import Fit
from epimodels._renewal_equation.streams import Setup, Stream, weekdays
from epimodels.models.renewal.results import mostly_prior, nowcast, real_time_estimates


def plot(fit: Fit, *, filtered: bool = False, log_scale: bool = False) -> Figure:
    """`filtered` adds R_t as it looked on each day, and `log_scale` is for the counts."""
    setup: Setup = fit.setup
    days = setup.days
    figure, axes = style.panels([2.6, *[1.6] * (len(setup.streams) - 1), 2.4, 1.0], days)
    *count_axes, rt_axes, change_axes = axes
    is_prior = mostly_prior(setup)
    n_informed = max(int((~is_prior).sum()), 1)

    infections = fit.flat("infections")
    if setup.cases.delay.mean > 0:  # Otherwise they are the expected reports.
        style.ribbon(axes[0], days, infections, style.ORANGE, "Infections")
    for stream, own in zip(setup.streams, count_axes, strict=True):
        _reports(own, fit, stream)
        if log_scale:
            own.set_yscale("symlog", linthresh=1)
        style.count_axis(own, f"{stream.name.capitalize()} a day")
    if not log_scale:  # The uncertainty about the last days must not flatten all the rest.
        highest = max(np.quantile(infections[:, :n_informed], 0.975, axis=0).max(), 1)
        highest = max(
            highest, np.median(infections[:, -1]), setup.cases.intervals.daily_means().max()
        )
        axes[0].set_ylim(top=min(axes[0].get_ylim()[1], 1.15 * highest))

    style.reproduction_panel(rt_axes, days, fit.flat("Rt"), "$R_t$", style.BANDS)
    if filtered:
        then = real_time_estimates(fit, 0.95)["Rt_filtered"]
        rt_axes.plot(days, then, color=style.PURPLE, linewidth=1, label="As it looked on the day")

    style.change_panel(change_axes, days, fit.flat("change"))

    for own in (axes[0], rt_axes, change_axes) if is_prior.any() else ():
        label = "Mostly prior" if own is rt_axes else None
        own.axvspan(days[n_informed - 1], days[-1], color=style.FAINT, alpha=0.3, lw=0, label=label)
    for own in (*count_axes, rt_axes):
        style.legend(own)
    figure.align_ylabels()
    return figure


def _reports(axes: Axes, fit: Fit, stream: Stream) -> None:
    """Totals are drawn as their daily means, and the fit without its weekday effects."""
    intervals, expected = stream.intervals, fit.flat(f"expected_{stream.name}")
    label = "Expected reports"
    if stream.has_weekdays:
        effects = fit.flat(stream.parameter("weekday_effect"))
        expected = (
            expected / effects[:, weekdays(intervals.days)] * effects.mean(axis=1, keepdims=True)
        )
        label += " on an average weekday"
    style.ribbon(axes, intervals.days, expected, style.BLUE, label)
    label = "Reports" if intervals.lengths.max() == 1 else "Reports, spread over their days"
    style.dots(axes, intervals.days, intervals.daily_means(), label)
    if (is_open := stream.is_open).any():
        draws = nowcast(fit).to_numpy()[..., is_open] / intervals.lengths[is_open]
        median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=(0, 1))
        days, errors = intervals.days[intervals.ends[is_open]], [median - lower, upper - median]
        axes.errorbar(days, median, errors, fmt=".", color=style.PURPLE, lw=0.8, label="Nowcast")
