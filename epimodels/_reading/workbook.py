"""From an xlsx workbook to a grid of cells, written as a CSV file would have them."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from epimodels._reading.decoding import check_size
from epimodels._reading.grid import Grid, grid_of
from epimodels._reading.kinds import Kind, kind_of
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, quoted, warn

ZIP_SIGNATURE = b"PK\x03\x04"
LAST_ROW = 1 << 20
MAX_CELLS = 2 * 10**7


def read_workbook(data: bytes, path: Path) -> Grid:
    """The first visible sheet that holds a table of values."""
    try:
        sheets = _read_sheets(data, path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zip, XML or openpyxl.
        raise InputError(
            f"{path.name} is an archive but not a readable xlsx workbook; "
            "save the table as CSV or xlsx."
        ) from error
    if not sheets:
        raise InputError(f"{path.name} has no visible sheet.")
    first, *others = [name for name, grid in sheets.items() if _holds_values(grid)] or [*sheets][:1]
    if others:
        warn(
            f"Read the sheet {quote(first)} and not {quoted(others)}; "
            "to read another, move it to the front."
        )
    return sheets[first]


def _read_sheets(data: bytes, path: Path) -> dict[str, Grid]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
    with warnings.catch_warnings():
        # It warns of styles and extensions that it skips, none of which hold values.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        return {sheet.title: grid_of(_records(sheet)) for sheet in visible}


def _records(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the table short.
    cells = 0
    for row, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells += len(values)
        if row > LAST_ROW or cells > MAX_CELLS:
            raise InputError(f"The sheet {quote(sheet.title)} is too large; save it as CSV.")
        yield ["" if value is None else str(value) for value in values]


def _holds_values(grid: Grid) -> bool:
    """Whether several rows have a number and something beside it, unlike a cover sheet."""
    records = 0
    for position in range(min(len(grid.rows), 200)):
        kinds = [kind_of(text) for text in grid.cells(position) if text]
        records += len(kinds) > 1 and Kind.NUMBER in kinds
    return records > 1
