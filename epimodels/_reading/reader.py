"""The two ways to read a file: as counts by time, or as a whole table."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from epimodels._reading.cumulative import difference, warn_if_cumulative
from epimodels._reading.dates import parse_times
from epimodels._reading.decoding import read_bytes
from epimodels._reading.grid import read_delimited
from epimodels._reading.header import find_table
from epimodels._reading.kinds import Kind
from epimodels._reading.labels import (
    merge_spellings,
    pick_rows,
    warn_of_doubtful_areas,
    warn_of_guessed_letters,
)
from epimodels._reading.layouts import Layout, find_layout
from epimodels._reading.numbers import looks_like_number, parse_numbers
from epimodels._reading.roles import Names, as_list, date_cells, date_columns
from epimodels._reading.table import Column, Table
from epimodels._reading.timeline import Times, regular_index
from epimodels._reading.totals import Placed, tabulate
from epimodels._reading.workbook import ZIP_SIGNATURE, read_workbook
from epimodels._utils.errors import InputError
from epimodels._utils.messages import listing, quote, warn


def read_counts(
    path: str | os.PathLike[str],
    *,
    date: Names | None = None,
    value: str | None = None,
    area: Names | None = None,
    where: Mapping[str, object] | None = None,
    cumulative: bool | None = None,
    dayfirst: bool | None = None,
) -> pd.Series | pd.DataFrame:
    """Read new counts by date from a CSV, TSV or xlsx file.

    The encoding, separator, header and spelling of dates and numbers are found from the file.
    Columns need naming only when more than one could fit, and letter case does not matter.

    Parameters
    ----------
    path
        The file.
    date
        The column of dates or day numbers, or the columns of a date's parts: `["year", "week"]`.
    value
        The column of counts.
    area
        The column that names each row's area. If the table has a column for each area instead,
        pass a list of them, or `"area"` for all.
    where
        The rows to read, as `{column: value}` or `{column: [values]}`. Picked rows that share a
        date are summed.
    cumulative
        True if the values are running totals, which are then differenced. False says that they
        are not, and silences the warning for a series that never falls.
    dayfirst
        Whether `03/04/2021` is 3 April. Needed only if the whole column fits both readings.

    Returns
    -------
    Floats on an index named `time`, with every day, week or month from the first to the last and
    NaN where there is no count. With `area`, a frame with a column for each area, sorted by name.

    Raises
    ------
    InputError
        If the file cannot be read, or can be read in two ways.
    """
    if not isinstance(where, Mapping | None):
        raise InputError("where= takes {column: value}, such as where={'state': 'Ohio'}.")
    where = where or {}
    with _within_memory(path):
        layout = find_layout(_open_table(path), date, value, area, list(where))
        layout, times = _usable_rows(layout, where, dayfirst)
        frame = _frame(layout, times, may_sum=bool(where))
        name = layout.table.name(layout.value)
        if cumulative:
            frame = difference(frame, name)
        elif cumulative is None:
            warn_if_cumulative(frame, name)
    return frame if layout.area is not None else frame.iloc[:, 0].rename(name)


def read_table(
    path: str | os.PathLike[str],
    *,
    date: str | None = None,
    area: Names | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read every column: numbers as floats, the `date` column as times, the rest as text.

    The `date` and `area` columns take the caller's spelling of their names.
    """
    with _within_memory(path):
        table = _open_table(path)
        areas = {table.find(name, "area"): name for name in as_list(area)}
        columns: dict[int, tuple[str, np.ndarray]] = {}
        if date is not None:
            dates = date_columns(table, date, list(areas))
            times = parse_times(date_cells(table, dates), dayfirst)
            dated = ~np.isnan(times.values)
            numbers = [i for i in table.of_kind(Kind.NUMBER) if i not in (*dates, *areas)]
            for position in numbers[:1]:
                _warn_of_rows_without("date", ~dated, times.column, table.column(position))
            table = table.take(dated)
            columns[dates[-1]] = date, times.take(dated).as_array()
        for position in set(range(len(table.names))) - set(columns):
            column = table.column(position)
            if position in areas or table.kinds[position] in (Kind.WORD, Kind.DATE):
                warn_of_guessed_letters(table, column.texts)
                values = np.array(column.texts, dtype=object)[column.codes]
            else:
                values = parse_numbers(column, table.separator)
            columns[position] = areas.get(position, column.name), values
        for position, (name, _) in columns.items():
            if table.names[position] == name:
                table.find(name, "")  # Refuses a name that two columns share.
        return pd.DataFrame(dict(columns[position] for position in sorted(columns)))


@contextmanager
def _within_memory(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{Path(path).name} does not fit in memory; keep only the rows and columns you need."
        ) from None


def _open_table(path: str | os.PathLike[str]) -> Table:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Pass the path of a file, not a {type(path).__name__}.")
    if str(path).startswith(("http://", "https://")):
        raise InputError(f"{path} is a web address; download the file and pass its path.")
    file = Path(os.path.expanduser(path))
    data = read_bytes(file)
    read = read_workbook if data.startswith(ZIP_SIGNATURE) else read_delimited
    return find_table(read(data, file), file.name)


def _usable_rows(
    layout: Layout, where: Mapping[str, object], dayfirst: bool | None
) -> tuple[Layout, Times]:
    """The rows that `where` picks and that have a date and an area, with their times."""
    table = layout.table
    # Dates come first, so that rows which are not picked still help to decide their order.
    times = parse_times(date_cells(table, layout.dates), dayfirst)
    keep = np.ones(len(table.rows), dtype=bool)
    for name, wanted in where.items():
        keep &= pick_rows(table.column(table.find(name, "where")), wanted, times.values)
    if not keep.any():
        raise InputError("No row has all the values that where= asks for.")
    counts = table.column(layout.value)
    needs = [("date", np.isnan(times.values), times.column)]
    if layout.area is not None:
        needs.append(("area", table.codes[:, layout.area] == 0, table.column(layout.area)))
    for what, lacking, column in needs:
        if not (keep & ~lacking).any():
            raise InputError(f"Column {quote(column.name)} gives no {what} in any row.")
        _warn_of_rows_without(what, keep & lacking, column, counts)
        keep &= ~lacking
    return replace(layout, table=table.take(keep)), times.take(keep)


def _warn_of_rows_without(what: str, lacking: np.ndarray, key: Column, counts: Column) -> None:
    rows = [i for i in np.flatnonzero(lacking).tolist() if looks_like_number(counts.text(i))]

    def describe(i: int) -> str:
        label = f"{quote(key.text(i))}, " if key.text(i) else ""
        return f"row {counts.rows[i]} ({label}count {counts.text(i)})"

    if rows:
        warn(f"Left out for having no {what}: {listing(map(describe, rows), len(rows))}.")


def _frame(layout: Layout, times: Times, *, may_sum: bool) -> pd.DataFrame:
    table = layout.table
    index, steps = regular_index(times)
    counts = parse_numbers(table.column(layout.value), table.separator)
    if np.isnan(counts).all():
        raise InputError(f"Column {quote(table.name(layout.value))} holds no counts in these rows.")
    names, areas = [""], np.zeros(len(steps), dtype=np.int64)
    if layout.area is not None:
        column = merge_spellings(table.column(layout.area), steps)
        warn_of_guessed_letters(table, column.texts)
        warn_of_doubtful_areas(column, steps)
        names, areas = column.texts, column.codes
        # Provinces under one country, each on a row of its own.
        may_sum |= layout.had_date_columns
    placed = Placed(counts, steps, areas, (len(index), len(names)))
    values = tabulate(placed, layout, times, may_sum=may_sum)
    return pd.DataFrame(values, index, pd.Index(names, name="area")).sort_index(axis=1)
