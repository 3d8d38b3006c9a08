"""From rows to one count for each time and area.

Rows that share a time and an area are parts of one total only if the caller asked for a sum and
some column tells them apart, as an age group does. Otherwise they are a date given twice.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epimodels._reading.kinds import Kind
from epimodels._reading.labels import TOTAL_NAMES
from epimodels._reading.layouts import Layout
from epimodels._reading.roles import is_row_numbers
from epimodels._reading.table import Column, fold
from epimodels._reading.timeline import Times
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, warn

MAX_CELLS = 5 * 10**7


@dataclass(frozen=True)
class Placed:
    """Each row's count, and its place in a frame of the given shape: times by areas."""

    counts: np.ndarray
    steps: np.ndarray
    areas: np.ndarray
    shape: tuple[int, int]

    @property
    def cells(self) -> np.ndarray:
        return self.steps * self.shape[1] + self.areas


def tabulate(placed: Placed, layout: Layout, times: Times, *, may_sum: bool) -> np.ndarray:
    if placed.shape[0] * placed.shape[1] > MAX_CELLS:
        raise InputError(
            f"{placed.shape[0]:,} time steps by {placed.shape[1]:,} areas is over the limit of "
            f"{MAX_CELLS:,} counts; pick some with where=."
        )
    cells = placed.cells
    if not pd.Index(cells).has_duplicates:
        frame = np.full(placed.shape, np.nan)
        frame.flat[cells] = placed.counts
        return frame
    columns, parts = _separating_columns(layout, cells)
    twice = pd.Index(_combine(cells, parts)).duplicated(keep=False)
    if twice.any():
        where = _describe_repeat(layout, times, _combine(cells, parts), twice)
        raise InputError(f"{where}, and no column tells them apart; keep one, or add them up.")
    if not may_sum:
        where = _describe_repeat(layout, times, cells, pd.Index(cells).duplicated(keep=False))
        names = " and ".join(quote(column.name) for column in columns)
        example = f"{{{quote(columns[0].name)}: {quote(columns[0].texts[0])}}}"
        every = f", or all with area={quote(columns[0].name)}" if layout.area is None else ""
        raise InputError(f"{where}, told apart by {names}; pick rows with where={example}{every}.")
    _warn_of_totals(columns)
    return _sum_parts(placed, _combine(placed.areas, parts), columns)


def _combine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A code for each distinct pair of codes."""
    return pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0]


def _separating_columns(layout: Layout, cells: np.ndarray) -> tuple[list[Column], np.ndarray]:
    """Few columns that tell rows of one cell apart, and a code for each combination of them."""
    table = layout.table
    crowd = np.bincount(pd.factorize(cells)[0]).max()
    candidates = []
    for position in layout.others:
        column = table.column(position)
        is_text = table.kinds[position] is not Kind.NUMBER
        # Codes and ages label rows; a second measurement, which keeps changing, does not.
        is_label = is_text or len(column.texts) <= crowd * (cells.max() // len(cells) + 2)
        if (
            is_label
            and table.kinds[position] is not Kind.DATE
            and not is_row_numbers(table, position)
        ):
            gain = _combine(cells, column.codes).max()
            candidates.append(((not is_text, -gain, position), column))
    chosen, parts = [], np.zeros(len(cells), dtype=np.int64)
    told_apart = _combine(cells, parts).max()
    for _, column in sorted(candidates, key=lambda candidate: candidate[0]):
        finer = _combine(parts, column.codes)
        if (now := _combine(cells, finer).max()) > told_apart:
            chosen.append(column)
            parts, told_apart = finer, now
    return chosen, parts


def _describe_repeat(layout: Layout, times: Times, keys: np.ndarray, twice: np.ndarray) -> str:
    first, second = np.flatnonzero(keys == keys[twice.argmax()])[:2]
    table = layout.table
    area = "" if layout.area is None else f" for {quote(table.column(layout.area).text(first))}"
    rows = table.rows[first], table.rows[second]
    place = "the header" if rows[0] == rows[1] else f"rows {rows[0]} and {rows[1]}"
    return f"{times.show(first)} occurs more than once{area}, in {place}"


def _warn_of_totals(columns: list[Column]) -> None:
    for column in columns:
        if totals := [text for text in column.texts if fold(text) in TOTAL_NAMES]:
            warn(
                f"The sum over {quote(column.name)} includes {quote(totals[0])}, which may count "
                "the other rows again; pick rows with where=."
            )


def _sum_parts(placed: Placed, parts: np.ndarray, columns: list[Column]) -> np.ndarray:
    """A total is missing if a part is, between that part's own first and last rows."""
    spans = (
        pd.DataFrame({"step": placed.steps, "area": placed.areas})
        .groupby(parts)
        .agg(first=("step", "min"), last=("step", "max"), area=("area", "first"))
    )
    changes = np.zeros((placed.shape[0] + 1, placed.shape[1]), dtype=np.int32)
    np.add.at(changes, (spans["first"], spans["area"]), 1)
    np.add.at(changes, (spans["last"] + 1, spans["area"]), -1)
    expected = changes.cumsum(axis=0)[:-1]
    present = np.bincount(placed.cells, minlength=expected.size).reshape(placed.shape)
    totals = np.bincount(placed.cells, placed.counts, expected.size).reshape(placed.shape)
    totals[(present < expected) | (present == 0)] = np.nan

    names = " and ".join(quote(column.name) for column in columns)
    if holes := np.count_nonzero((present > 0) & (present < expected)):
        warn(f"{holes:,} of the sums over {names} lack a row, and are read as missing.")
    partial = ~np.isnan(totals) & (expected < np.bincount(spans["area"]))
    if partial.any():
        warn(
            f"{partial.sum():,} of the sums over {names} leave out a part whose rows begin later "
            "or end earlier than the others'."
        )
    return totals
