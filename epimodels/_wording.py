"""Wording shared by errors and warnings."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import pandas as pd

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


def times(labels: pd.Index) -> str:
    """Dates, or positions in a series without them."""
    return listing(labels.astype(str), len(labels))


def day(label: Any) -> str:
    """One date, or "day 12" in a series without them."""
    return f"{label:%Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"day {label:.0f}"
