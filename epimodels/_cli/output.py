"""What a fit leaves in its folder, and what it prints."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

import epimodels as em
from epimodels._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN, _COLUMNS_SHOWN = 7, 6


def check_folder(folder: Path, *, overwrite: bool) -> None:
    """Refuse, before any work, a folder that cannot take the results."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {nearest}; choose another --out.")
    results = ("fit.nc", "summary.csv", "changepoints.csv", "figure.png")
    if not overwrite and (taken := [name for name in results if (folder / name).exists()]):
        raise InputError(f"{folder} already has {taken[0]}; choose another --out, or --overwrite.")


def write_results(
    result: Any, folder: Path, more_tables: Mapping[str, Callable[[Any], Any]], *, overwrite: bool
) -> list[Path]:
    """Write every file under a temporary name first, so that a failure leaves none."""
    import matplotlib as mpl

    mpl.use("Agg")
    from epimodels._arviz import write_netcdf
    from epimodels._files import as_csv, written_whole
    from epimodels._fit import open_fit

    texts = {"summary.csv": as_csv(em.summary(result))}
    if open_fit(result).family.changepoints:
        texts["changepoints.csv"] = as_csv(em.changepoints(result), index=False)
    texts |= {name: as_csv(table(result)) for name, table in more_tables.items()}
    figure = em.plot(result)

    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        drafts = {
            name: stack.enter_context(written_whole(folder / name, overwrite=overwrite))
            for name in (*texts, "figure.png", "fit.nc")
        }
        for name, text in texts.items():
            drafts[name].write_text(text, encoding="utf-8")
        figure.savefig(drafts["figure.png"], dpi=150)
        write_netcdf(result, drafts["fit.nc"])
    return [folder / name for name in drafts]


def show(result: Any, written: list[Path]) -> None:
    """Print the last rows of the summary, the headline, and where the rest is."""
    from epimodels._fit import open_fit

    fit, console = open_fit(result), Console(markup=False, highlight=False)
    console.print(_table(em.summary(result).iloc[-_ROWS_SHOWN:, :_COLUMNS_SHOWN]))
    console.print(fit.family.verdict(fit))
    console.print(str(em.convergence(result)))
    console.print(f"Wrote {', '.join(map(str, written))}.")


def _table(frame: "pd.DataFrame") -> Table:
    frame = frame.reset_index()
    table = Table(box=None, padding=(0, 1))
    for name in frame.columns:
        table.add_column(Text(str(name)), justify="right")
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
