"""Columns that name things: the areas, and the values that `where=` picks."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from epimodels._errors import InputError
from epimodels._reading.grid import clean
from epimodels._reading.messages import listing, quote, quoted, warn
from epimodels._reading.numbers import to_number
from epimodels._reading.table import Column, Table, fold, suggestion


def pick_rows(column: Column, wanted: object) -> np.ndarray:
    """Whether each row holds the wanted value, or one of several."""
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    values = list(wanted) if several else [wanted]  # type: ignore[call-overload]
    if not values:
        raise InputError(f"where= gives no value for {quote(column.name)}.")
    folded = [fold(text) for text in column.texts]
    picked = np.zeros(len(column.texts), dtype=bool)
    for value in values:
        text = "" if value is None else clean(str(value))
        key = fold(text)
        codes = [code for code, own in enumerate(folded) if own == key]
        if not codes:  # 3401 finds 03401.
            number = to_number(text)
            codes = [code for code, own in enumerate(column.texts) if to_number(own) == number]
        if not codes:
            raise InputError(
                f"where= asks for {quote(text)}, but column {quote(column.name)} holds "
                f"{quoted(sorted(column.texts))}{suggestion(text, column.texts)}"
            )
        picked[codes] = True
    return picked[column.codes]


def merge_spellings(column: Column, times: np.ndarray) -> Column:
    """Take `Alaska` and `alaska.` for one area, unless they both have a count at some time."""
    spellings = defaultdict(list)
    for code, text in enumerate(column.texts):
        spellings[fold(text)].append(code)
    target = np.arange(len(column.texts))
    sizes = np.bincount(column.codes)
    for codes in spellings.values():
        if len(codes) > 1:
            target[codes] = codes[sizes[codes].argmax()]
    if (target == np.arange(len(target))).all():
        return column
    distinct_pairs = np.unique(np.column_stack([column.codes, times]), axis=0).astype(int)
    distinct_pairs[:, 0] = target[distinct_pairs[:, 0]]
    pairs, repeats = np.unique(distinct_pairs, axis=0, return_counts=True)
    separate = np.flatnonzero(np.isin(target, pairs[repeats > 1, 0]))
    target[separate] = separate
    if (merged := np.flatnonzero(target != np.arange(len(target)))).size:
        changes = (f"{column.locate(c)} as {quote(column.texts[target[c]])}" for c in merged)
        warn(f"In column {quote(column.name)}, read {listing(changes, len(merged))}.")
    return Column(column.name, column.texts, target[column.codes], column.rows).take(slice(None))


def warn_of_guessed_letters(table: Table, names: list[str]) -> None:
    if table.guessed_encoding and (doubtful := [name for name in names if not name.isascii()]):
        warn(
            f"The file's encoding is not UTF-8 and was guessed to be {table.guessed_encoding}; "
            f"if names such as {quoted(doubtful[:3])} look wrong, save it as UTF-8."
        )
