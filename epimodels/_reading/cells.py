"""A file's cells as a grid of integer codes.

Surveillance tables repeat a few thousand dates, names and counts over many rows. So the grid
holds each distinct text once and an integer code for each cell, and later stages parse each text
once. That is what makes a million rows quick without giving up Python's forgiving CSV reader.
"""

import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, count, islice

import numpy as np

from epimodels._utils.errors import InputError

BLANK = 0
BATCH = 200
INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
SPACING = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")


@dataclass(frozen=True)
class CellGrid:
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


def _are_clean(texts: list[str]) -> bool:
    """One look at many cells. Joined by spaces, a padded cell makes two spaces in a row."""
    joined = f" {' '.join(texts)} "
    return joined.isascii() and joined.isprintable() and "  " not in joined and '="' not in joined


def encode_rows(records: Iterable[list[str]]) -> CellGrid:
    """Code rows of any lengths, and leave out the blank ones."""
    code_of: dict[str, int] = defaultdict(count(1).__next__, {"": BLANK})
    flat, sizes, records = array("i"), array("i"), iter(records)
    while batch := list(islice(records, BATCH)):
        flat.fromlist(list(map(code_of.__getitem__, chain.from_iterable(batch))))
        sizes.extend(map(len, batch))
    recode = np.arange(len(code_of), dtype=np.int32)
    texts = list(code_of)
    for start in range(0, len(texts), BATCH):
        if not _are_clean(some := texts[start : start + BATCH]):
            recode[start : start + len(some)] = [code_of[clean(text)] for text in some]

    lengths = np.asarray(sizes)
    rows = np.flatnonzero(lengths) + 1
    lengths = lengths[lengths > 0]
    width = int(lengths.max(initial=0))
    if width * len(rows) > 10**7 + 20 * len(flat):
        raise InputError(f"Row {rows[lengths.argmax()]} has {width:,} cells, unlike the others.")
    codes = np.zeros((len(rows), width), dtype=np.int32)
    codes[np.arange(width) < lengths[:, None]] = recode[np.asarray(flat)]
    filled = codes.any(axis=1)
    return CellGrid(list(code_of), codes[filled], rows[filled], lengths[filled])
