"""Find the table in a grid that may also hold a title, units and footnotes.

Each column has a usual kind of cell: date, number or word. A record is a row that agrees with
those kinds. The header is the row above the records that most disagrees with them, since it has
names where dates and numbers belong.
"""

import re
from functools import cache

import numpy as np

from epimodels._reading.grid import Grid
from epimodels._reading.kinds import Kind, kind_of
from epimodels._reading.numbers import to_number
from epimodels._reading.table import Table
from epimodels._utils.errors import InputError
from epimodels._utils.messages import warn

SAMPLE_ROWS = 200
MAX_COLUMNS = 100_100
TIME_NAME = re.compile(
    r"(?<![a-z])(t|time|days?|weeks?|months?|years?|date|datum|data|fecha|dia|tag|jour)(?![a-z])"
)
UNIT = re.compile(r"[(\[].*[)\]]")
PROSE = re.compile(r"[*#†`(\[]|.*: |(\S+ ){7}")


def find_table(grid: Grid, file_name: str) -> Table:
    if not grid.rows.size:
        raise InputError(f"{file_name} is empty.")
    if grid.codes.shape[1] > MAX_COLUMNS:
        raise InputError(f"{file_name} has {grid.codes.shape[1]:,} columns, which is too many.")
    top = _kinds(grid, slice(SAMPLE_ROWS))
    usual = _usual_kinds(top)
    header = _find_header(grid, top, usual)
    start = int(_is_record(top, usual).argmax()) if header is None else header + 1
    body = np.arange(start, _end_of_records(grid, usual, start))
    names = [""] * grid.codes.shape[1]
    if header is not None:
        names = grid.cells(header)
        # Files joined end to end repeat their header.
        if (top[header] == Kind.WORD).any() and (usual >= Kind.NUMBER).any():
            body = body[(grid.codes[body] != grid.codes[header]).any(axis=1)]
        _refuse_spilled_cells(grid, header, body, usual)
        _warn_of_records_above(grid, top[:header], usual)
    if not body.size:
        raise InputError(f"{file_name} has no rows of data below its header.")
    codes = grid.codes[body]
    used = np.flatnonzero(codes.any(axis=0) | np.array([bool(name) for name in names]))
    return Table(
        [names[position] for position in used],
        grid.texts,
        codes[:, used],
        grid.rows[body],
        grid.separator,
        grid.guessed_encoding,
    )


def _kinds(grid: Grid, rows: slice) -> np.ndarray:
    kind_of_code = cache(lambda code: kind_of(grid.texts[code]))
    return np.vectorize(kind_of_code, otypes=[np.int8])(grid.codes[rows])


def _usual_kinds(kinds: np.ndarray) -> np.ndarray:
    """The commonest kind in each column, among rows that hold a value and something beside it."""
    with_values = (kinds >= Kind.NUMBER).any(axis=1) & (np.count_nonzero(kinds, axis=1) > 1)
    rows = kinds[with_values] if with_values.any() else kinds
    # The later rows, since a header or a line of metadata can outvote a short table.
    rows = rows[len(rows) // 2 :]
    order = np.array([Kind.NUMBER, Kind.DATE, Kind.WORD])
    votes = np.array([(rows == kind).sum(axis=0) for kind in order])
    return np.where(votes.any(axis=0), order[votes.argmax(axis=0)], Kind.MISSING)


def _agreements(kinds: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return (usual >= Kind.NUMBER) & (kinds == usual)


def _disagreements(kinds: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return (usual >= Kind.NUMBER) & (kinds != usual) & (kinds != Kind.MISSING)


def _has_date(kinds: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return ((usual == Kind.DATE) & (kinds == Kind.DATE)).any(axis=-1)


def _is_record(kinds: np.ndarray, usual: np.ndarray) -> np.ndarray:
    if (usual == Kind.DATE).any():
        return _has_date(kinds, usual)
    return _agreements(kinds, usual).sum(axis=-1) > _disagreements(kinds, usual).sum(axis=-1)


def _find_header(grid: Grid, kinds: np.ndarray, usual: np.ndarray) -> int | None:
    records = _is_record(kinds, usual)
    filled = np.count_nonzero(grid.codes[: len(kinds)], axis=1)
    # Lines of metadata can pass for records, but seldom three in a row.
    runs = np.flatnonzero(records[:-2] & records[1:-1] & records[2:])
    start = runs[0] if runs.size else len(records) - records[::-1].argmax()
    named = _disagreements(kinds, usual).any(axis=1) & ~_has_date(kinds, usual)
    # A title is one cell; so is the header of a series whose index has no name.
    named &= (filled > 1) | (grid.codes[: len(kinds), 0] == 0)
    first = int(np.argmax(filled >= np.median(filled[records] if records.any() else filled)))
    first_is_data = _has_date(kinds[first], usual) or not (kinds[first] == Kind.WORD).any()
    if candidates := np.flatnonzero(named[:start]).tolist():
        best = max(candidates, key=lambda row: _header_score(grid, row, kinds[row], usual))
        if first_is_data or first <= best or not _numbers_name_columns(grid, first, best):
            return next(row for row in candidates if grid.cells(row) == grid.cells(best))
    # The names are of the same kinds as the cells below them, or there are none.
    return None if first_is_data else first


def _numbers_name_columns(grid: Grid, row: int, rival: int) -> bool:
    """Whether a row ends in rising numbers, such as serial dates, over columns the rival lacks."""
    last_two = np.flatnonzero(grid.codes[row])[-2:]
    numbers = [to_number(grid.texts[code]) for code in grid.codes[row, last_two]]
    return numbers[0] < numbers[-1] and not grid.codes[rival, last_two[-1]]


def _header_score(grid: Grid, row: int, kinds: np.ndarray, usual: np.ndarray) -> tuple[int, ...]:
    """Rows of units and of group names have blanks, repeats or brackets; the header has none."""
    cells = [cell for cell, kind in zip(grid.cells(row), usual, strict=True) if kind]
    names = {cell for cell in cells if cell and not UNIT.fullmatch(cell)}
    unnamed_index = not cells[0] and len(names) == len(cells) - 1
    return (
        len(names) + unnamed_index,
        int(_disagreements(kinds, usual).sum()) + unnamed_index,
        any(TIME_NAME.fullmatch(name.lower()) for name in names),
        row,
    )


def _end_of_records(grid: Grid, usual: np.ndarray, start: int) -> int:
    """Where the footnotes begin: no values, and set apart or reading as prose."""
    end = len(grid.rows)
    first = max(start + 1, end - SAMPLE_ROWS)
    kinds = _kinds(grid, slice(first, end))
    with_values = np.asarray(_agreements(kinds, usual).any(axis=1))
    # The commas of a sentence can put a year under the counts.
    for offset in np.flatnonzero(grid.lengths[first:] > np.median(grid.lengths)).tolist():
        with_values[offset] &= not PROSE.match(grid.cells(first + offset)[0])
    if with_values.any():
        first = end - int(with_values[::-1].argmax())
    for row in range(first, end):
        cells = [cell for cell in grid.cells(row) if cell]
        set_apart = grid.rows[row] > grid.rows[row - 1] + 1
        if (usual >= Kind.NUMBER).any():
            if set_apart or PROSE.match(cells[0]):
                return row
        elif not np.count_nonzero(grid.codes[row:], axis=1).max() > 1 and PROSE.match(cells[0]):
            return row
    return end


def _warn_of_records_above(grid: Grid, kinds: np.ndarray, usual: np.ndarray) -> None:
    records = _has_date(kinds, usual) & (_agreements(kinds, usual).sum(axis=1) > 1)
    if records.any():
        warn(
            f"Row {grid.rows[len(kinds)]} was taken for the header, so the dates and counts above "
            f"it, from row {grid.rows[records.argmax()]}, are left out."
        )


def _refuse_spilled_cells(grid: Grid, header: int, body: np.ndarray, usual: np.ndarray) -> None:
    """An unquoted `1,234` makes two cells, and would be read as 1."""
    if grid.separator is None:
        return
    named = np.flatnonzero(grid.codes[header])[-1] + 1
    longer = body[grid.lengths[body] > grid.lengths[header]]
    for row in longer[grid.codes[longer, named:].any(axis=1)][:SAMPLE_ROWS]:
        kinds = _kinds(grid, slice(row, row + 1))[0]
        if _agreements(kinds, usual).any():
            raise InputError(
                f"Row {grid.rows[row]} has {grid.lengths[row]} cells and the header has "
                f"{grid.lengths[header]}; put quotation marks around a cell that holds "
                f"{grid.separator!r}."
            )
