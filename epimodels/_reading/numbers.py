"""Numbers as people write them.

`1,234` and `1.234` each have two meanings, so the decimal mark is decided for a whole column.
One cell that has a single meaning (`12.5`, `0,792`, `1.234.567`) decides it. Without any, a comma
groups thousands, and so does a point in a file that is separated by semicolons.
"""

from __future__ import annotations

import math
import re
import unicodedata
from typing import TYPE_CHECKING

import numpy as np

from epimodels._utils.errors import InputError
from epimodels._utils.messages import listing, quote, warn

if TYPE_CHECKING:
    from epimodels._reading.table import Column

MISSING = {"", "na", "n/a", "n.a.", "nan", "<na>", "null", "none", "-", "--", "–", "—", ".", ".."}


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    # Groups of two before the last are the Indian lakh and crore.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{grouping} '’]\d{{3}})*|(?:,\d\d)+)[{grouping} '’]\d{{3}}"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
WHOLE = re.compile(r"[+-]?\d+[.,]0{0,2}")
TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def plain(text: str) -> str:
    """With full-width digits and the typographer's minus as ASCII, but `12²` not as 122."""
    if text.isascii():
        return text
    return "".join(
        letter if unicodedata.category(letter) == "No" else unicodedata.normalize("NFKC", letter)
        for letter in text.replace("−", "-")
    )


def is_missing(text: str) -> bool:
    return text.lower() in MISSING


def looks_like_number(text: str) -> bool:
    return any(pattern.fullmatch(plain(text)) for pattern in PATTERNS.values())


def to_number(text: str, decimal: str = ".") -> float:
    """The finite number that `text` means with this decimal mark, or NaN."""
    text = plain(text)
    if not PATTERNS[decimal].fullmatch(text):
        return math.nan
    number = float(text.translate(TO_PYTHON[decimal]))
    return number if math.isfinite(number) else math.nan


def parse_numbers(column: Column, separator: str | None) -> np.ndarray:
    """A number for each row; NaN for a missing value and, with a warning, for a note."""
    values = _distinct_numbers(column, separator)
    unread = np.flatnonzero(np.isnan(values)).tolist()
    notes = [code for code in unread if not is_missing(column.texts[code])]
    if notes and len(unread) == len(values):
        raise InputError(
            f"Column {quote(column.name)} holds no numbers: {column.locate(notes[0])} is text."
        )
    if notes:
        warn(
            f"Column {quote(column.name)} has text in place of a number, read as missing: "
            f"{listing(map(column.locate, notes), len(notes))}."
        )
    return values[column.codes]


def _distinct_numbers(column: Column, separator: str | None) -> np.ndarray:
    # Most cells are bare digits, which need no pattern.
    digits = (text if text.isascii() and text.isdigit() else "nan" for text in column.texts)
    with_point = np.fromiter(map(float, digits), float, len(column.texts))
    with_comma = with_point.copy()
    for code in np.flatnonzero(~np.isfinite(with_point)).tolist():
        text = column.texts[code]
        with_point[code], with_comma[code] = to_number(text, "."), to_number(text, ",")
    only_point = _deciding_cells(column, np.isnan(with_comma) & ~np.isnan(with_point))
    only_comma = _deciding_cells(column, np.isnan(with_point) & ~np.isnan(with_comma))
    if only_point and only_comma:
        raise InputError(
            f"Column {quote(column.name)} has a decimal point in {column.locate(only_point[0])} "
            f"and a decimal comma in {column.locate(only_comma[0])}; write them alike."
        )
    by_point = np.where(np.isnan(with_point), with_comma, with_point)
    by_comma = np.where(np.isnan(with_comma), with_point, with_comma)
    if only_point or only_comma:
        return by_point if only_point else by_comma

    # Whatever mark remains could group thousands, and that reading is the larger one.
    doubtful = abs(by_comma) > abs(by_point)
    if separator == ";":
        return np.where(doubtful, by_comma, by_point)
    if separator and doubtful.any():
        warn(
            f"Column {quote(column.name)} was read with a decimal point, as in "
            f"{column.locate(int(doubtful.argmax()))}; if the points group thousands, remove them."
        )
    return by_point


def _deciding_cells(column: Column, one_meaning: np.ndarray) -> list[int]:
    """A whole number written as `12.0` is no sign that its neighbour `1.234` is a fraction."""
    codes = np.flatnonzero(one_meaning).tolist()
    return [code for code in codes if not WHOLE.fullmatch(column.texts[code])]
