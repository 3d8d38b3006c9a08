"""From a file to a grid of cells.

Surveillance tables repeat a few thousand dates, names and counts over many rows. So the grid
holds each distinct text once and an integer code for each cell, and later stages parse each text
once. That is what makes a million rows quick without giving up Python's forgiving CSV reader.
"""

import csv
import io
import re
import unicodedata
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from pathlib import Path

import numpy as np

from epimodels._reading.decoding import SAMPLE_BYTES, decode
from epimodels._reading.kinds import Kind, kind_of
from epimodels._utils.errors import InputError

# In order of preference: a comma may be a decimal mark, while a tab is seldom anything else.
SEPARATORS = "\t;|,"
BLANK = 0
INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
SPACING = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")


@dataclass(frozen=True)
class Grid:
    """Cell (i, j) is `texts[codes[i, j]]`, in the row that a spreadsheet numbers `rows[i]`."""

    texts: list[str]
    codes: np.ndarray
    rows: np.ndarray
    lengths: np.ndarray
    separator: str | None = None
    guessed_encoding: str | None = None

    def cells(self, position: int) -> list[str]:
        return [self.texts[code] for code in self.codes[position].tolist()]


def clean(text: str) -> str:
    """A cell as it looks on screen: trimmed, on one line, its accents composed."""
    if text.startswith('="') and text.endswith('"'):  # How an export keeps Excel from retyping it.
        text = text[2:-1]
    if text.isascii() and text.isprintable() and "  " not in text:
        return text.strip()
    return unicodedata.normalize("NFC", SPACING.sub(" ", INVISIBLE.sub("", text)).strip())


def grid_of(records: Iterable[list[str]]) -> Grid:
    """Code rows of any lengths, and leave out the blank ones."""
    code_of: dict[str, int] = defaultdict(count(1).__next__, {"": BLANK})
    flat, sizes, records = array("i"), array("i"), iter(records)
    while batch := list(islice(records, 200)):
        flat.fromlist(list(map(code_of.__getitem__, chain.from_iterable(batch))))
        sizes.extend(map(len, batch))
    recode = np.arange(len(code_of), dtype=np.int32)
    for code, text in enumerate(list(code_of)):
        if not (text.isascii() and text.isalnum()):
            recode[code] = code_of[clean(text)]

    lengths = np.asarray(sizes)
    rows = np.flatnonzero(lengths) + 1
    lengths = lengths[lengths > 0]
    width = int(lengths.max(initial=0))
    if width * len(rows) > 10**7 + 20 * len(flat):
        raise InputError(f"Row {rows[lengths.argmax()]} has {width:,} cells, unlike the others.")
    codes = np.zeros((len(rows), width), dtype=np.int32)
    codes[np.arange(width) < lengths[:, None]] = recode[np.asarray(flat)]
    filled = codes.any(axis=1)
    return Grid(list(code_of), codes[filled], rows[filled], lengths[filled])


def read_delimited(data: bytes, path: Path) -> Grid:
    text, guessed_encoding = decode(data, path)
    if declared := re.match(r'"?sep=([^\r\n"])"?(?=[\r\n])', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text[: 4 * SAMPLE_BYTES])
    try:
        grid = grid_of(_records(text, separator, strict=True))
    except csv.Error:
        grid = grid_of(_records_with_stray_quotes(text, separator))
    return replace(grid, separator=separator, guessed_encoding=guessed_encoding)


def _records(text: str, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    # StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)


def _records_with_stray_quotes(text: str, separator: str) -> Iterator[list[str]]:
    """Forgive a misplaced quotation mark, unless it swallows the rows below it."""
    row = 1
    with suppress(csv.Error):
        for record in _records(text, separator):
            if any("\n" in cell.rstrip() for cell in record):
                break
            yield record
            row += 1
        else:
            return
    raise InputError(f"Row {row} has a quotation mark that is not closed, or an endless cell.")


def _find_separator(sample: str) -> str:
    """Of the separators that split most lines, the one that leaves most numbers and dates."""
    splits = {separator: _split_rows(sample, separator) for separator in SEPARATORS}
    most = max(map(len, splits.values()))
    if most == 0:
        return " " if _split_rows(sample, " ") else ","

    def values_left(separator: str) -> int:
        cells = Counter(cell for record in splits[separator] for cell in record[:50])
        return sum(n for cell, n in cells.items() if kind_of(clean(cell)) >= Kind.NUMBER)

    return max((mark for mark in SEPARATORS if 2 * len(splits[mark]) >= most), key=values_left)


def _split_rows(sample: str, separator: str) -> list[list[str]]:
    records: list[list[str]] = []
    with suppress(csv.Error):
        records.extend(islice(_records(sample, separator), 200))
    return [record for record in records if len(record) > 1]
