"""The names of areas: other spellings of one name, and names that look damaged."""

from collections import defaultdict
from difflib import get_close_matches

import numpy as np
import pandas as pd

from epimodels._reading.column_names import TOTAL_LABELS
from epimodels._reading.table import Column, Table, fold
from epimodels._utils.messages import listing, quote, quoted, warn

MAX_STRAYS = 20


def merge_spellings(column: Column, times: np.ndarray) -> Column:
    usual = usual_spellings(column, times)
    if merged := np.flatnonzero(usual != np.arange(len(usual))).tolist():
        changes = (f"{column.locate(c)} as {quote(column.texts[usual[c]])}" for c in merged)
        warn(f"In column {quote(column.name)}, read {listing(changes, len(merged))}.")
    return Column(column.name, column.texts, usual[column.codes], column.rows).take(slice(None))


def usual_spellings(column: Column, times: np.ndarray) -> np.ndarray:
    """For each text, the code of its commonest spelling.

    `Alaska` and `alaska.` are one name unless they occur at the same time, as two codes would.
    """
    spellings = defaultdict(list)
    for code, text in enumerate(column.texts):
        spellings[fold(text)].append(code)
    usual = np.arange(len(column.texts))
    sizes = np.bincount(column.codes)
    for codes in spellings.values():
        if len(codes) > 1:
            usual[codes] = codes[sizes[codes].argmax()]
    if (usual == np.arange(len(usual))).all():
        return usual
    seen = pd.DataFrame({"code": column.codes, "time": times}).drop_duplicates()
    seen["usual"] = usual[seen["code"]]
    together = seen.loc[seen.duplicated(["usual", "time"]), "usual"]
    # A slip in a table with several rows for each time also meets the usual spelling.
    is_slip = 4 * sizes < sizes[usual]
    return np.where(np.isin(usual, together) & ~is_slip, np.arange(len(usual)), usual)


def warn_of_doubtful_areas(column: Column, times: np.ndarray) -> None:
    """A total among the areas, or a damaged name that makes an area of its own."""
    if totals := [text for text in column.texts if fold(text) in TOTAL_LABELS]:
        warn(f"{quote(totals[0])} is read as an area, though it may be their sum.")
    sizes = np.bincount(column.codes)
    strays = []
    for code in np.flatnonzero((sizes <= 2) & (5 * sizes <= sizes.max()))[:MAX_STRAYS]:
        # Only an area that lacks a row at those times can have lost it.
        present = set(column.codes[np.isin(times, times[column.codes == code])].tolist())
        lacking = {
            fold(column.texts[other]): column.texts[other]
            for other in np.flatnonzero(sizes >= 5 * sizes[code])[:5000].tolist()
            if other not in present
        }
        own = fold(column.texts[code])
        like = get_close_matches(own, lacking, 1, 0.75) or [key for key in lacking if key in own]
        if like:
            strays.append(f"{column.locate(code)} may be {quote(lacking[like[0]])}")
    if strays:
        warn(
            f"In column {quote(column.name)}, {listing(strays, len(strays))}; until the file is "
            "mended, these are separate areas."
        )


def warn_of_guessed_letters(table: Table, names: list[str]) -> None:
    if table.guessed_encoding and (doubtful := [name for name in names if not name.isascii()]):
        warn(
            f"The file's encoding is not UTF-8 and was guessed to be {table.guessed_encoding}; "
            f"if names such as {quoted(doubtful[:3])} look wrong, save it as UTF-8."
        )


def read_areas(table: Table, position: int, times: np.ndarray) -> Column:
    """The column with one spelling of each name, and with a warning of any that is in doubt."""
    column = merge_spellings(table.column(position), times)
    warn_of_guessed_letters(table, column.texts)
    warn_of_doubtful_areas(column, times)
    return column
