"""From delimited text to a grid of cells, with the separator found from the content."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from epimodels._reading.cell_types import CellType, cell_type
from epimodels._reading.cells import CellGrid, clean, encode_rows
from epimodels._reading.encoding import SAMPLE_BYTES, decode
from epimodels._utils.errors import InputError

# In order of preference: a comma may be a decimal mark, while a tab is seldom anything else.
SEPARATORS = "\t;|,"


def read_delimited(data: bytes, path: Path) -> CellGrid:
    text, guessed_encoding = decode(data, path)
    if declared := re.match(r'"?sep=([^\r\n"])"?(?=[\r\n])', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text[: 4 * SAMPLE_BYTES])
    # Text may take four bytes for each character, and UTF-8 is usually the file itself.
    content = text.encode()
    content = data if content == data else content
    del text
    try:
        grid = encode_rows(_records(content, separator, strict=True))
    except csv.Error:
        grid = encode_rows(_records_with_stray_quotes(content, separator))
    return replace(grid, separator=separator, guessed_encoding=guessed_encoding)


def _records(content: bytes, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ", strict=strict)


def _records_with_stray_quotes(content: bytes, separator: str) -> Iterator[list[str]]:
    """Forgive a misplaced quotation mark, unless it swallows the rows below it."""
    row = 1
    with suppress(csv.Error):
        for record in _records(content, separator):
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
        rows = _split_rows(sample, " ")
        # The spaces may be those inside a lone column of dates.
        return " " if rows and cell_type(" ".join(rows[-1])) is not CellType.DATE else ","

    def values_left(separator: str) -> int:
        cells = Counter(cell for record in splits[separator] for cell in record[:50])
        return sum(n for cell, n in cells.items() if cell_type(clean(cell)) >= CellType.NUMBER)

    return max((mark for mark in SEPARATORS if 2 * len(splits[mark]) >= most), key=values_left)


def _split_rows(sample: str, separator: str) -> list[list[str]]:
    records: list[list[str]] = []
    with suppress(csv.Error):
        records.extend(islice(_records(sample.encode(), separator), 200))
    return [record for record in records if len(record) > 1]
