"""The figure: reports, infections, R_t and its changes. Several areas get small multiples."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epimodels._core import plotting as style
from epimodels._core.fit import Fit
from epimodels._renewal_equation import showing
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, quoted
from epimodels.models.rt.data.setup import Reports, Setup
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.results.reports import FittedReports
from steps.numerics import Floats

_MAX_AREAS, _MAX_LINEAR_RT = 60, 3.5


def plot(
    fit: Fit, *, area: Hashable | Sequence[Hashable] | None = None, log_scale: bool = False
) -> Figure:
    """`area` is one to show in full, or a list of some. `log_scale` is for the counts."""
    draws, chosen = Draws(fit), _positions(fit.setup, area)
    if len(chosen) == 1:
        figure = _in_full(draws, chosen[0], log_scale)
    else:
        figure = _small_multiples(draws, chosen, log_scale)
    if area is None and len(chosen) < fit.setup.n_areas:
        figure.suptitle(f"The {len(chosen)} areas with most cases", x=0.99, y=0.998, ha="right")
    if fit.approximation:
        style.mark_approximate(figure)
    return figure


def _positions(setup: Setup, area: Hashable | Sequence[Hashable] | None) -> list[int]:
    if area is None:
        totals = np.bincount(setup.cases.areas, setup.cases.totals)
        return sorted(np.argsort(-totals, kind="stable")[:_MAX_AREAS].tolist())
    if setup.areas is None:
        raise InputError("This is a fit of one series, so it has no area= to choose.")
    wanted = [area] if isinstance(area, Hashable) else list(area)
    if not wanted or any(name not in setup.areas for name in wanted):
        known = quoted(list(map(str, setup.areas)))
        raise InputError(f"area= takes some of {known}; not {quote(area)}.")
    return setup.areas.get_indexer(wanted).tolist()


def _in_full(draws: Draws, area: int, log_scale: bool) -> Figure:
    setup, cases = draws.setup, draws.setup.cases.by_area[area]
    streams = [stream for stream in setup.streams if area in stream.by_area]
    # All infections may be many times those that are reported.
    has_own_panel = draws.fit.call.arguments["ascertainment"] is not None
    heights = [2.6, *[1.6] * (len(streams) - 1 + has_own_panel), 2.4, *[1.0] * ("change" in draws)]
    figure, axes = style.panels(heights, setup.days)
    count_axes, (rt_axes, *change_axes) = axes[: len(streams)], axes[len(streams) + has_own_panel :]

    infections = draws.in_area("infections", area)
    infection_axes = axes[len(streams) if has_own_panel else 0]
    is_beside = not has_own_panel and cases.delay.mean > 0  # With no delay, the two coincide.
    if has_own_panel or is_beside:
        style.ribbon(infection_axes, setup.days, infections, style.ORANGE, "Infections")
    if has_own_panel:
        _count_axis(infection_axes, "Infections a day", log_scale)
        if not log_scale:
            showing.limit_counts(infection_axes, cases, infections, 0)
    for stream, own in zip(streams, count_axes, strict=True):
        beside = infections if is_beside and stream is setup.cases else None
        _reports(own, draws, stream, area, f"{stream.name.capitalize()} a day", log_scale, beside)

    style.reproduction_panel(rt_axes, setup.days, draws.in_area("Rt", area), "$R_t$", style.BANDS)
    _scale_rt([rt_axes])
    for own in change_axes:
        style.change_panel(own, setup.days, draws.in_area("change", area))
    showing.shade_mostly_prior(cases, rt_axes, [infection_axes, *change_axes])
    for own in (*count_axes, rt_axes):
        style.legend(own)
    if setup.areas is not None:
        figure.suptitle(style.literal(setup.areas[area]))
    figure.align_ylabels()
    return figure


def _small_multiples(draws: Draws, chosen: list[int], log_scale: bool) -> Figure:
    """Each area's reports above its R_t, which has one scale for all.

    The margins are set by hand, as a layout engine takes many seconds over so many axes.
    """
    setup, names = draws.setup, draws.fit.setup.areas
    n_columns = min(len(chosen), max(3, round(math.sqrt(0.7 * len(chosen)))))
    n_rows = math.ceil(len(chosen) / n_columns)
    width, height = max(3.1 * n_columns, 9.0), 2.5 * n_rows + 0.7
    figure = plt.figure(figsize=(width, height))
    margins = {"left": 0.85 / width, "right": 1 - 0.2 / width, "wspace": 0.27, "hspace": 0.36}
    cells = figure.add_gridspec(
        n_rows, n_columns, top=1 - 0.7 / height, bottom=0.6 / height, **margins
    )
    rt_panels: list[Axes] = []
    entries: dict[str, Any] = {}
    for number, area in enumerate(chosen):
        cell = cells[divmod(number, n_columns)].subgridspec(2, 1, hspace=0.12, height_ratios=[5, 4])
        above, below = np.ravel(cell.subplots(sharex=True, squeeze=False))
        for axes in (above, below):
            style.tidy(axes)
            axes.tick_params(labelsize=8)
        is_first = number % n_columns == 0
        _reports(above, draws, setup.cases, area, "Cases a day" * is_first, log_scale)
        plt.setp([line for line in above.lines if line.get_marker() == "."], markersize=2)
        style.reproduction_panel(below, setup.days, draws.in_area("Rt", area), "$R_t$" * is_first)
        showing.shade_mostly_prior(setup.cases.by_area[area], below, [])
        style.time_axis(below, setup.days, max_ticks=5)
        above.set_title(style.literal(names[area]), loc="left", fontsize=10, fontweight="bold", y=1)
        rt_panels.append(below)
        for axes in (above, below):
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
    _scale_rt(rt_panels)
    figure.legend(
        handles=list(entries.values()), loc="upper left", ncols=6, frameon=False, fontsize=9
    )
    return figure


def _reports(
    axes: Axes,
    draws: Draws,
    reports: Reports,
    area: int,
    label: str,
    log_scale: bool,
    infections: Floats | None = None,
) -> None:
    """Outliers are ringed. One that would flatten the rest is an arrow at the top of the axes."""
    fitted, weekday_effect = (
        FittedReports(draws, reports, area),
        reports.parameter("weekday_effect"),
    )
    stream, intervals = fitted.stream, fitted.stream.intervals
    effects = draws.in_area(weekday_effect, area) if reports.has_weekdays else None
    showing.draw_reports(axes, stream, fitted.expected, effects)
    if stream.is_open.any():
        showing.draw_nowcast(axes, stream, fitted.nowcast())
    _count_axis(axes, label, log_scale)

    is_outlier, rates = fitted.outlier_probability > 0.5, intervals.totals / intervals.lengths
    if not log_scale:
        ordinary = rates[~is_outlier].max(initial=0)
        highest = rates[rates <= 2 * ordinary].max(initial=0)
        showing.limit_counts(
            axes, stream, fitted.expected if infections is None else infections, highest
        )
    days, top = intervals.days[intervals.ends], axes.get_ylim()[1]
    for marked, marker, name in [
        (is_outlier & (rates <= top), "o", "Outlier"),
        (rates > top, "^", "Off the scale"),
    ]:
        if marked.any():
            places = days[marked], rates[marked].clip(max=top)
            axes.plot(*places, marker, color=style.RED, fillstyle="none", clip_on=False, label=name)


def _scale_rt(panels: list[Axes]) -> None:
    """One scale for all. It is logarithmic if an early R_t of 4 would flatten the later months."""
    top = max(axes.get_ylim()[1] for axes in panels)
    lowest = min(axes.dataLim.y0 for axes in panels)
    for axes in panels:
        if top > _MAX_LINEAR_RT:
            axes.set_ylim(np.clip(0.9 * lowest, 0.1, 0.5), top)
            axes.set_yscale("log", base=2)
            axes.yaxis.set_major_formatter("{x:g}")
        else:
            axes.set_ylim(top=top)


def _count_axis(axes: Axes, label: str, log_scale: bool) -> None:
    if log_scale:
        axes.set_yscale("symlog", linthresh=1)
    style.count_axis(axes, label)
