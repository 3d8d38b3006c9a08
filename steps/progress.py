"""A progress bar for long work, which costs nothing where nobody is watching."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn


@contextmanager
def progress(what: str, total: int | None, *, shown: bool) -> Iterator[Callable[..., None]]:
    """Give `advance(n=1)`, to call as the `total` steps are done. With none, the bar pulses."""
    console = Console(stderr=True)
    columns = [*Progress.get_default_columns()[:2], TimeElapsedColumn()]
    columns += [MofNCompleteColumn()] if total else []
    is_watched = shown and (console.is_terminal or console.is_jupyter)
    with Progress(*columns, console=console, transient=True, disable=not is_watched) as bar:
        yield partial(bar.advance, bar.add_task(what, total=total))
