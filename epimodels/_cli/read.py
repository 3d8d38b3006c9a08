"""`epimodels read`."""

from typing import Any

import typer

from epimodels._cli.flags import options_of
from epimodels._cli.source import Source


def read(**options: Any) -> None:
    """Print a file's counts as tidy CSV, exactly as a model would get them."""
    from epimodels._utils.files import as_csv

    counts = Source(**options).counts()
    table = counts.to_frame() if counts.ndim == 1 else counts
    typer.echo(as_csv(table, digits=15), nl=False)


read.__signature__ = options_of(Source)  # type: ignore[attr-defined]
