"""Find the table in a grid that may also hold a title, units and footnotes.

Each column has a usual kind of cell: date, number or word. A record is a row that agrees with
those types. The header is the row above the records that most disagrees with them, since it has
names where dates and numbers belong.
"""

import re
from functools import cache

import numpy as np

from epimodels._reading.cell_types import CellType, cell_type
from epimodels._reading.cells import CellGrid
from epimodels._reading.column_names import TIME_NAME
from epimodels._reading.numbers import to_number
from epimodels._reading.table import Table
from epimodels._utils.errors import InputError
from epimodels._utils.messages import warn

SAMPLE_ROWS = 200
MAX_COLUMNS = 100_100
UNIT = re.compile(r"[(\[].*[)\]]")
PROSE = re.compile(r"[*#†`(\[]|.*: |(\S+ ){7}")


def find_table(grid: CellGrid, file_name: str) -> Table:
    if not grid.rows.size:
        raise InputError(f"{file_name} is empty.")
    if grid.codes.shape[1] > MAX_COLUMNS:
        raise InputError(f"{file_name} has {grid.codes.shape[1]:,} columns, which is too many.")
    top = _types(grid, slice(SAMPLE_ROWS))
    usual = _usual_types(top)
    header = _find_header(grid, top, usual)
    start = int(_is_record(top, usual).argmax()) if header is None else header + 1
    body = np.arange(start, _end_of_records(grid, usual, start))
    names = [""] * grid.codes.shape[1]
    if header is not None:
        names = grid.cells(header)
        # Files joined end to end repeat their header.
        if (top[header] == CellType.WORD).any() and (usual >= CellType.NUMBER).any():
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


def _types(grid: CellGrid, rows: slice) -> np.ndarray:
    type_of_code = cache(lambda code: cell_type(grid.texts[code]))
    return np.vectorize(type_of_code, otypes=[np.int8])(grid.codes[rows])


def _usual_types(types: np.ndarray) -> np.ndarray:
    """The commonest kind in each column, among rows that hold a value and something beside it."""
    with_values = (types >= CellType.NUMBER).any(axis=1) & (np.count_nonzero(types, axis=1) > 1)
    rows = types[with_values] if with_values.any() else types
    # The later rows, since a header or a line of metadata can outvote a short table.
    rows = rows[len(rows) // 2 :]
    order = np.array([CellType.NUMBER, CellType.DATE, CellType.WORD])
    votes = np.array([(rows == kind).sum(axis=0) for kind in order])
    return np.where(votes.any(axis=0), order[votes.argmax(axis=0)], CellType.MISSING)


def _agreements(types: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return (usual >= CellType.NUMBER) & (types == usual)


def _disagreements(types: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return (usual >= CellType.NUMBER) & (types != usual) & (types != CellType.MISSING)


def _has_date(types: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return ((usual == CellType.DATE) & (types == CellType.DATE)).any(axis=-1)


def _is_record(types: np.ndarray, usual: np.ndarray) -> np.ndarray:
    if (usual == CellType.DATE).any():
        return _has_date(types, usual)
    return _agreements(types, usual).sum(axis=-1) > _disagreements(types, usual).sum(axis=-1)


def _find_header(grid: CellGrid, types: np.ndarray, usual: np.ndarray) -> int | None:
    records = _is_record(types, usual)
    filled = np.count_nonzero(grid.codes[: len(types)], axis=1)
    # Lines of metadata can pass for records, but seldom three in a row.
    runs = np.flatnonzero(records[:-2] & records[1:-1] & records[2:])
    start = runs[0] if runs.size else len(records) - records[::-1].argmax()
    named = _disagreements(types, usual).any(axis=1) & ~_has_date(types, usual)
    # A title is one cell; so is the header of a series whose index has no name.
    named &= (filled > 1) | (grid.codes[: len(types), 0] == 0)
    first = int(np.argmax(filled >= np.median(filled[records] if records.any() else filled)))
    first_is_data = _has_date(types[first], usual) or not (types[first] == CellType.WORD).any()
    if candidates := np.flatnonzero(named[:start]).tolist():
        best = max(candidates, key=lambda row: _header_score(grid, row, types[row], usual))
        if first_is_data or first <= best or not _numbers_name_columns(grid, first, best):
            return next(row for row in candidates if grid.cells(row) == grid.cells(best))
    # The names are of the same types as the cells below them, or there are none.
    return None if first_is_data else first


def _numbers_name_columns(grid: CellGrid, row: int, rival: int) -> bool:
    """Whether a row ends in rising numbers, such as serial dates, over columns the rival lacks."""
    last_two = np.flatnonzero(grid.codes[row])[-2:]
    numbers = [to_number(grid.texts[code]) for code in grid.codes[row, last_two]]
    return numbers[0] < numbers[-1] and not grid.codes[rival, last_two[-1]]


def _header_score(
    grid: CellGrid, row: int, types: np.ndarray, usual: np.ndarray
) -> tuple[int, ...]:
    """Rows of units and of group names have blanks, repeats or brackets; the header has none."""
    cells = [cell for cell, kind in zip(grid.cells(row), usual, strict=True) if kind]
    names = {cell for cell in cells if cell and not UNIT.fullmatch(cell)}
    unnamed_index = not cells[0] and len(names) == len(cells) - 1
    return (
        len(names) + unnamed_index,
        int(_disagreements(types, usual).sum()) + unnamed_index,
        any(TIME_NAME.fullmatch(name.lower()) for name in names),
        row,
    )


def _end_of_records(grid: CellGrid, usual: np.ndarray, start: int) -> int:
    """Where the footnotes begin: no values, and set apart or reading as prose."""
    end = len(grid.rows)
    first = max(start + 1, end - SAMPLE_ROWS)
    types = _types(grid, slice(first, end))
    with_values = np.asarray(_agreements(types, usual).any(axis=1))
    # The commas of a sentence can put a year under the counts.
    for offset in np.flatnonzero(grid.lengths[first:] > np.median(grid.lengths)).tolist():
        with_values[offset] &= not PROSE.match(grid.cells(first + offset)[0])
    if with_values.any():
        first = end - int(with_values[::-1].argmax())
    for row in range(first, end):
        cells = [cell for cell in grid.cells(row) if cell]
        set_apart = grid.rows[row] > grid.rows[row - 1] + 1
        if (usual >= CellType.NUMBER).any():
            if set_apart or PROSE.match(cells[0]):
                return row
        elif not np.count_nonzero(grid.codes[row:], axis=1).max() > 1 and PROSE.match(cells[0]):
            return row
    return end


def _warn_of_records_above(grid: CellGrid, types: np.ndarray, usual: np.ndarray) -> None:
    records = _has_date(types, usual) & (_agreements(types, usual).sum(axis=1) > 1)
    if records.any():
        warn(
            f"Row {grid.rows[len(types)]} was taken for the header, so the dates and counts above "
            f"it, from row {grid.rows[records.argmax()]}, are left out."
        )


def _refuse_spilled_cells(grid: CellGrid, header: int, body: np.ndarray, usual: np.ndarray) -> None:
    """An unquoted `1,234` makes two cells, and would be read as 1."""
    if grid.separator is None:
        return
    named = np.flatnonzero(grid.codes[header])[-1] + 1
    longer = body[grid.lengths[body] > grid.lengths[header]]
    for row in longer[grid.codes[longer, named:].any(axis=1)][:SAMPLE_ROWS]:
        types = _types(grid, slice(row, row + 1))[0]
        if _agreements(types, usual).any():
            raise InputError(
                f"Row {grid.rows[row]} has {grid.lengths[row]} cells and the header has "
                f"{grid.lengths[header]}; put quotation marks around a cell that holds "
                f"{grid.separator!r}."
            )
