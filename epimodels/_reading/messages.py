"""Wording shared by the reader's errors and warnings."""

import inspect
import warnings
from collections.abc import Iterable
from itertools import islice

from epimodels._errors import DataWarning

LONGEST_QUOTE = 60


def quote(text: object) -> str:
    """A user's text, short and free of control characters."""
    text = str(text)
    return repr(text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "...")


def listing(items: Iterable[str], total: int, most: int = 8) -> str:
    """The first few of `total` items, and how many more there are."""
    shown = ", ".join(islice(items, most))
    return shown if total <= most else f"{shown} and {total - most:,} more"


def quoted(texts: list[str], most: int = 12) -> str:
    return listing(map(quote, texts), len(texts), most)


def warn(message: str) -> None:
    """Warn at the line that called the reader."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DataWarning, stacklevel=level)
