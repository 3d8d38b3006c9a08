"""`epimodels datasets`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer, echo

import epimodels as em

datasets = Typer(help="Public and simulated data sets.", no_args_is_help=True)
Name = Annotated[str, Argument(help="As `epimodels datasets list` shows it.", show_default=False)]


@datasets.command("list")
def list_all() -> None:
    """Name every data set."""
    width = max(map(len, em.datasets.names()))
    for name in em.datasets.names():
        echo(f"{name:{width}}  {em.datasets.describe(name).contents}")


@datasets.command()
def describe(name: Name) -> None:
    """Give a data set's credit, licence and quirks."""
    echo(em.datasets.describe(name))


@datasets.command()
def load(name: Name) -> None:
    """Print a data set as tidy CSV."""
    from epimodels._utils.files import as_csv

    table = em.datasets.load(name)
    echo(as_csv(table, index=table.index.name is not None, digits=15), nl=False)


@datasets.command()
def fetch(
    folder: Annotated[
        Path | None, Argument(help="By default EPIMODELS_DATA, or else your cache.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace damaged files.")] = False,
) -> None:
    """Download all the public data, for use offline."""
    filled = em.datasets.fetch(folder, overwrite=overwrite).resolve()
    echo(f"All the data are in {filled}." + (" Set EPIMODELS_DATA to it." if folder else ""))
