"""Columns that name things: the areas, and the values that `where=` picks."""

from collections import defaultdict
from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import pandas as pd

from epimodels._reading.grid import clean
from epimodels._reading.numbers import to_number
from epimodels._reading.table import Column, Table, fold, suggestion
from epimodels._utils.errors import InputError
from epimodels._utils.messages import listing, quote, quoted, warn

TOTAL_NAMES = {"total", "totals", "grandtotal", "all", "allages", "overall"}
_MOST_STRAYS = 20


def pick_rows(column: Column, wanted: object, times: np.ndarray) -> np.ndarray:
    """Whether each row holds the wanted value, or one of several."""
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    values = list(wanted) if several else [wanted]  # type: ignore[call-overload]
    if not values:
        raise InputError(f"where= gives no value for {quote(column.name)}.")
    usual = _usual_spellings(column, times)
    picked: list[int] = []
    for value in values:
        text = "" if value is None else clean(str(value))
        found = set(usual[_codes_of(text, column.texts)].tolist())
        if len(found) != 1:
            raise InputError(
                f"where= asks for {quote(text)}, but column {quote(column.name)} holds "
                f"{quoted(sorted(column.texts))}{suggestion(text, column.texts)}"
            )
        picked += found
    return np.isin(usual, picked)[column.codes]


def _codes_of(text: str, texts: list[str]) -> list[int]:
    """The text itself; or else its other spellings; or else the same number, as 03401 for 3401."""
    if text in texts:
        return [texts.index(text)]
    key, number = fold(text), to_number(text)
    spellings = [code for code, own in enumerate(texts) if fold(own) == key]
    return spellings or [code for code, own in enumerate(texts) if to_number(own) == number]


def merge_spellings(column: Column, times: np.ndarray) -> Column:
    usual = _usual_spellings(column, times)
    if merged := np.flatnonzero(usual != np.arange(len(usual))).tolist():
        changes = (f"{column.locate(c)} as {quote(column.texts[usual[c]])}" for c in merged)
        warn(f"In column {quote(column.name)}, read {listing(changes, len(merged))}.")
    return Column(column.name, column.texts, usual[column.codes], column.rows).take(slice(None))


def _usual_spellings(column: Column, times: np.ndarray) -> np.ndarray:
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
    if totals := [text for text in column.texts if fold(text) in TOTAL_NAMES]:
        warn(f"{quote(totals[0])} is read as an area, though it may be their sum.")
    sizes = np.bincount(column.codes)
    strays = []
    for code in np.flatnonzero((sizes <= 2) & (5 * sizes <= sizes.max()))[:_MOST_STRAYS]:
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
