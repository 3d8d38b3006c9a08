"""Which rows are read: those that `where=` picks, and that have a date and an area."""

from collections.abc import Iterable, Mapping

import numpy as np

from epimodels._reading.areas import usual_spellings
from epimodels._reading.cells import clean
from epimodels._reading.numbers import looks_like_number, to_number
from epimodels._reading.table import Column, Table, fold, suggestion
from epimodels._utils.errors import InputError
from epimodels._utils.messages import listing, quote, quoted, warn

Where = Mapping[str, object]


def as_where(where: Where | None) -> Where:
    if not isinstance(where, Mapping | None):
        raise InputError("where= takes {column: value}, such as where={'state': 'Ohio'}.")
    return where or {}


def select_rows(table: Table, where: Where, times: np.ndarray) -> np.ndarray:
    """Whether each row has all the values that `where` asks for."""
    keep = np.ones(len(table.rows), dtype=bool)
    for name, wanted in where.items():
        keep &= _holds(table.column(table.find(name, "where")), wanted, times)
    if not keep.any():
        raise InputError("No row has all the values that where= asks for.")
    return keep


def drop_rows_without(
    what: str, keep: np.ndarray, lacking: np.ndarray, key: Column, counts: Column | None
) -> np.ndarray:
    """`keep` without the rows whose `key` gives no `what`. In a line list, `counts` is None."""
    if not (keep & ~lacking).any():
        raise InputError(f"Column {quote(key.name)} gives no {what} in any row.")
    dropped = np.flatnonzero(keep & lacking)
    if counts is not None and dropped.size:
        dropped = dropped[np.array([*map(looks_like_number, counts.texts)])[counts.codes[dropped]]]

    def describe(i: int) -> str:
        details = [quote(key.text(i))] if key.text(i) else []
        details += [] if counts is None else [f"count {counts.text(i)}"]
        return f"row {key.rows[i]}" + (f" ({', '.join(details)})" if details else "")

    if dropped.size:
        share = f" ({dropped.size:,} of {keep.sum():,} cases)" if counts is None else ""
        rows = listing(map(describe, dropped.tolist()), dropped.size)
        warn(f"Left out for having no {what}{share}: {rows}.")
    return keep & ~lacking


def _holds(column: Column, wanted: object, times: np.ndarray) -> np.ndarray:
    """Whether each row holds the wanted value, or one of several."""
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    values = list(wanted) if several else [wanted]  # type: ignore[call-overload]
    if not values:
        raise InputError(f"where= gives no value for {quote(column.name)}.")
    usual = usual_spellings(column, times)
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
