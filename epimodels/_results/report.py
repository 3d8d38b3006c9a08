"""What a report says, in the order in which a reader wants it."""

import os
from typing import Any

import pandas as pd
import pymc as pm
import xarray as xr

import epimodels
from epimodels._core.fit import Fit, bands, open_fit
from epimodels._core.observations import observed_in
from epimodels._core.record import record_of
from epimodels._data.delay import Delay
from epimodels._forecasting.forecast import observed_of
from epimodels._forecasting.plot import plot_forecast
from epimodels._inference.convergence import Convergence, convergence
from epimodels._results.markup import Html, image, joined, number, page, png, section, table, tag
from epimodels._utils.arviz_compat import Result
from epimodels._utils.files import written_whole

_LATEST_TIMES, _MAX_ROWS, _MAX_ENTRIES = 7, 1500, 12


def report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    forecast: xr.Dataset | None = None,
    title: str | None = None,
    overwrite: bool = False,
    model: pm.Model | None = None,
    name: str | None = None,
) -> None:
    """Write a self-contained HTML page: headline, figures, tables, diagnostics and assumptions.

    Parameters
    ----------
    forecast
        One from `em.forecast`, to include.
    overwrite
        Whether a file that is already at `path` may be replaced.
    """
    fit = open_fit(result, model, name)
    with written_whole(path, overwrite=overwrite) as draft:
        figure, diagnostics = png(fit.spec.plot(fit)), convergence(result, model=model)
        draft.write_text(document(fit, figure, diagnostics, forecast, title), encoding="utf-8")


def document(
    fit: Fit,
    figure: bytes,
    diagnostics: Convergence,
    forecast: xr.Dataset | None,
    title: str | None,
) -> str:
    """The report, around the main figure's image."""
    spec, dates = fit.spec, observed_in(fit).indexes["time"].astype(str)
    title = title or "Epidemic report"
    doubt = "The chains have not converged, so do not rely on these numbers. See Diagnostics."
    about = f"em.{spec.name}, fitted from {dates[0]} to {dates[-1]}"
    return page(
        title,
        tag("h1", title),
        _note(f"{about} by epimodels {epimodels.__version__}."),
        joined() if diagnostics else tag("p", doubt, class_="alert"),
        tag("p", spec.headline(fit), class_="headline"),
        image(figure, "The data and the model's estimates over time"),
        section("Estimates", *_by_time(spec.summary(fit, 0.95))),
        _changes(fit),
        joined() if forecast is None else _forecast(fit, forecast),
        section("Parameters", _note("Medians, with 95% intervals."), table(_parameters(fit))),
        _diagnostics(fit, diagnostics),
        _assumptions(fit),
    )


def _note(text: str) -> Html:
    return tag("p", text, class_="note")


def _with_intervals(frame: pd.DataFrame) -> pd.DataFrame:
    """Fold each `x`, `x_lower` and `x_upper` into one column."""
    folded = frame.copy()
    for name in frame.columns:
        if set(ends := [f"{name}_lower", f"{name}_upper"]) <= set(frame.columns):
            triples = zip(
                *(map(number, frame[column].astype(float)) for column in [name, *ends]), strict=True
            )
            texts = [mid and f"{mid} ({low} to {high})" for mid, low, high in triples]
            folded[name] = pd.Series(
                [tag("span", t, class_="range") for t in texts], frame.index, object
            )
            folded = folded.drop(columns=ends)
    return folded


def _by_time(summary: pd.DataFrame) -> list[Html]:
    """The latest rows, and the rest on request if there are not too many."""
    rows = summary.reset_index(drop="time" in summary)
    times = rows["time"].drop_duplicates().nlargest(1 if "area" in rows else _LATEST_TIMES)
    latest = table(_with_intervals(rows[rows["time"].isin(times)]))
    shown = [_note("The latest medians, with 95% intervals."), latest]
    if len(rows) <= _MAX_ROWS:
        shown.append(tag("details", tag("summary", "All dates"), table(_with_intervals(rows))))
    return shown


def _changes(fit: Fit) -> Html:
    if fit.spec.changepoints is None:
        return joined()
    changes = fit.spec.changepoints(fit, 0.95)
    legend = _note("The likeliest date of each, its 95% interval, and the chance that it happened.")
    found = [legend, table(changes)] if len(changes) else [tag("p", "None was found.")]
    return section("Abrupt changes", *found)


def forecast_table(forecast: xr.Dataset, probability: float = 0.95) -> pd.DataFrame:
    """The median and a central interval of the observed variable and the headline, by time."""
    names = [observed_of(forecast).name, forecast.attrs.get("headline")]
    variables = [forecast[name] for name in names if name in forecast]
    tables = [bands(v, probability).round(0 if v.dtype.kind == "i" else 12) for v in variables]
    return pd.concat(tables, axis="columns", sort=False)


def _forecast(fit: Fit, forecast: xr.Dataset) -> Html:
    figure = plot_forecast(forecast, fit.result, model=fit.component.model, name=fit.call.prefix)
    rows = forecast_table(forecast, 0.9).reset_index()
    rows = rows[rows["time"] == rows["time"].min()] if "area" in rows else rows
    return section(
        "Forecast",
        image(png(figure), "The recent data and the forecast's intervals"),
        _note("Medians, with 90% intervals."),
        table(_with_intervals(rows)),
    )


def _parameters(fit: Fit) -> pd.DataFrame:
    posterior = fit.groups["posterior"]
    rows: dict[str, pd.Series] = {}
    for name in record_of(fit.result, fit.component.model).parameters:
        if name in posterior and posterior[name][0, 0].size <= _MAX_ENTRIES:
            draws = posterior[name].rename("estimate").reset_coords(drop=True)
            is_scalar = draws.ndim == 2
            entries = bands(draws.expand_dims(entry=[0]) if is_scalar else draws, 0.95)
            rows |= {name if is_scalar else f"{name} [{k}]": row for k, row in entries.iterrows()}
    return _with_intervals(pd.DataFrame(rows).T.rename_axis("parameter").reset_index())


def _diagnostics(fit: Fit, diagnostics: Convergence) -> Html:
    names = {"r_hat": "R-hat", "ess_bulk": "bulk ESS", "state_error": "error of a probability"}
    worst = diagnostics.table.assign(
        r_hat=diagnostics.table["r_hat"].map("{:.3f}".format).replace("nan", "")
    )
    worst = worst.dropna(axis="columns", how="all").rename(columns=names)
    return section(
        "Diagnostics",
        tag("p", repr(diagnostics)),
        _note("{} chains of {:,} draws. The worst entry of each variable:".format(*fit.shape)),
        table(worst.rename_axis("variable").reset_index()),
    )


def _assumptions(fit: Fit) -> Html:
    _, *arguments = fit.call.arguments.items()
    priors = dict(arguments).get("priors") or {}
    settings = {name: value for name, value in arguments if name not in ("priors", "name")}
    settings |= {f"prior of {name}": prior for name, prior in priors.items()}
    settings |= {f"{name} (fixed)": value for name, value in fit.call.fixed.items()}
    rows = [(name, text) for name, value in settings.items() if (text := _described(value))]
    sentences = fit.call.assumptions or ["The data were fitted as they were given."]
    return section(
        "Assumptions",
        tag("ul", *(tag("li", sentence) for sentence in sentences)),
        table(pd.DataFrame(rows, columns=["setting", "value"])),
    )


def _described(value: Any) -> str:
    if value is None or (isinstance(value, dict) and not value):
        return ""
    if isinstance(value, pd.Series | pd.DataFrame):
        return f"a table of {len(value):,} rows"
    if hasattr(value, "owner"):  # A prior.
        return pm.printing.str_for_dist(value).replace("<unnamed> ~ ", "")
    text = repr(value) if isinstance(value, Delay) else str(getattr(value, "description", value))
    return text if len(text) <= 200 else f"{text[:197]}..."
