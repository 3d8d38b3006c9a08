"""The renewal model's figure: reports and infections, R_t, and the probability of a change."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimodels._core import plotting as style
from epimodels._core.fit import Fit
from epimodels._renewal_equation.showing import (
    draw_nowcast,
    draw_reports,
    limit_counts,
    shade_mostly_prior,
)
from epimodels._renewal_equation.streams import Setup, Stream
from epimodels.models.renewal.results import nowcast, real_time_estimates


def plot(fit: Fit, *, filtered: bool = False, log_scale: bool = False) -> Figure:
    """`filtered` adds R_t as it looked on each day, and `log_scale` is for the counts."""
    setup: Setup = fit.setup
    days = setup.days
    figure, axes = style.panels([2.6, *[1.6] * (len(setup.streams) - 1), 2.4, 1.0], days)
    *count_axes, rt_axes, change_axes = axes

    infections = fit.flat("infections")
    if setup.cases.delay.mean > 0:  # Otherwise they are the expected reports.
        style.ribbon(axes[0], days, infections, style.ORANGE, "Infections")
    for stream, own in zip(setup.streams, count_axes, strict=True):
        _reports(own, fit, stream)
        if log_scale:
            own.set_yscale("symlog", linthresh=1)
        style.count_axis(own, f"{stream.name.capitalize()} a day")
    if not log_scale:
        limit_counts(axes[0], setup.cases, infections, setup.cases.intervals.daily_means().max())

    style.reproduction_panel(rt_axes, days, fit.flat("Rt"), "$R_t$", style.BANDS)
    if filtered:
        then = real_time_estimates(fit, 0.95)["Rt_filtered"]
        rt_axes.plot(days, then, color=style.PURPLE, linewidth=1, label="As it looked on the day")

    style.change_panel(change_axes, days, fit.flat("change"))

    shade_mostly_prior(setup.cases, rt_axes, [axes[0], change_axes])
    for own in (*count_axes, rt_axes):
        style.legend(own)
    figure.align_ylabels()
    return figure


def _reports(axes: Axes, fit: Fit, stream: Stream) -> None:
    effects = fit.flat(stream.parameter("weekday_effect")) if stream.has_weekdays else None
    draw_reports(axes, stream, fit.flat(f"expected_{stream.name}"), effects)
    if stream.is_open.any():
        draw_nowcast(axes, stream, nowcast(fit).to_numpy().reshape(-1, len(stream.is_open)))
