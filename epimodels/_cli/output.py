"""What a fit leaves in its folder, and what it prints."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

import epimodels as em
from epimodels._cli.interrupt import stop_if_interrupted
from epimodels._utils.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN, _COLUMNS_SHOWN = 7, 6
_RESULTS = [
    "fit.nc",
    "summary.csv",
    "changepoints.csv",
    "nowcast.csv",
    "forecast.csv",
    "figure.png",
    "report.html",
]


def check_folder(folder: Path, *, overwrite: bool, more_tables: Iterable[str] = ()) -> None:
    """Refuse, before any work, a folder that cannot take the results."""
    from epimodels._utils.files import check_writable

    check_writable(folder)
    taken = [name for name in (*_RESULTS, *more_tables) if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(f"{folder} already has {taken[0]}; choose another --out, or --overwrite.")


@dataclass(frozen=True)
class Output:
    """A fit's files by name, and what is said of it."""

    files: dict[str, bytes]
    summary: "pd.DataFrame"
    headline: str
    convergence: Any


def render(
    result: Any,
    model: Any,
    more_tables: Mapping[str, Callable[[Any], Any]],
    horizon: int | None,
    seed: int | None,
    title: str | None,
) -> Output:
    """Make every file's content."""
    import matplotlib as mpl

    mpl.use("Agg")
    from epimodels._core.fit import open_fit
    from epimodels._forecasting.nowcast import has_nowcast
    from epimodels._results.rendering import png
    from epimodels._results.report import document, forecast_table, nowcast_table
    from epimodels._utils.arviz_compat import as_netcdf
    from epimodels._utils.files import as_csv

    fit, diagnostics = open_fit(result, model), em.convergence(result)
    summary, figure = em.summary(result, model=model), png(em.plot(result, model=model))
    mark = {"approximate": True} if fit.approximation else {}  # A file has no attributes.
    texts = {"summary.csv": as_csv(summary.assign(**mark))}
    if fit.spec.changepoints:
        texts["changepoints.csv"] = as_csv(
            em.changepoints(result, model=model).assign(**mark), index=False
        )
    texts |= {name: as_csv(table(result)) for name, table in more_tables.items()}
    if has_nowcast(fit):
        texts["nowcast.csv"] = as_csv(nowcast_table(fit).assign(**mark))
    if (forecast := _forecast(fit, horizon, seed)) is not None:
        texts["forecast.csv"] = as_csv(forecast_table(forecast).assign(**mark))
    texts["report.html"] = document(fit, figure, diagnostics, forecast, title, summary)
    files = {name: text.encode() for name, text in texts.items()}
    files |= {"figure.png": figure, "fit.nc": as_netcdf(result)}
    return Output(files, summary, fit.spec.headline(fit), diagnostics)


def _forecast(fit: Any, horizon: int | None, seed: int | None) -> Any:
    from epimodels._core.observations import is_daily, observed_in
    from epimodels._utils.messages import warn

    if horizon is None:
        horizon = 14 if is_daily(observed_in(fit).indexes["time"]) else 4
    try:
        if horizon:
            return em.forecast(fit.result, horizon, model=fit.component.model, random_seed=seed)
    except InputError as error:  # The fit is worth keeping without it.
        warn(f"There is no forecast. {error}")
    return None


def write_results(files: Mapping[str, bytes], folder: Path, *, overwrite: bool) -> list[Path]:
    """Write all the files or none."""
    from epimodels._utils.files import write_together

    stop_if_interrupted()
    folder.mkdir(parents=True, exist_ok=True)
    write_together({folder / name: data for name, data in files.items()}, overwrite=overwrite)
    for name in set(_RESULTS) - set(files) if overwrite else ():
        (folder / name).unlink(missing_ok=True)  # An earlier fit's would pass for this one's.
    return [folder / name for name in files]


def show(output: Output, written: list[Path]) -> None:
    """Print the last rows of the summary, the headline, and where the rest is."""
    console = Console(markup=False, highlight=False)
    console.print(_table(output.summary.iloc[-_ROWS_SHOWN:, :_COLUMNS_SHOWN]))
    console.print(output.headline)
    console.print(str(output.convergence))
    console.print(f"Wrote {', '.join(map(str, written))}.")


def _table(frame: "pd.DataFrame") -> Table:
    frame = frame.reset_index()
    table = Table(box=None, padding=(0, 1))
    for name in frame.columns:
        # Long headings wrap at spaces, where they would otherwise be cut short.
        table.add_column(Text(str(name).replace("_", " ")), justify="right")
    cells = [
        column.map(_number) if column.dtype.kind == "f" else column.astype(str)
        for _, column in frame.items()
    ]
    for row in zip(*cells, strict=True):
        table.add_row(*map(Text, row))
    return table


def _number(value: float) -> str:
    if value != value:
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value) else f"{value:.3g}"
