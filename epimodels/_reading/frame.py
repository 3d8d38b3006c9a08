"""A whole file as a data frame, for the covariates and populations that go with counts."""

import numpy as np
import pandas as pd

from epimodels._reading.areas import warn_of_guessed_letters
from epimodels._reading.cell_types import CellType
from epimodels._reading.columns import Names, as_list, date_columns
from epimodels._reading.date_parts import date_cells
from epimodels._reading.dates import DateOptions, parse_times
from epimodels._reading.file import FilePath, open_table, within_memory
from epimodels._reading.numbers import parse_numbers
from epimodels._reading.selection import drop_rows_without


def read_table(
    path: FilePath,
    *,
    date: str | None = None,
    area: Names | None = None,
    dayfirst: bool | None = None,
    weeks: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read every column: numbers as floats, the `date` column as times, the rest as text.

    The `date` and `area` columns take the caller's spelling of their names.
    """
    with within_memory(path):
        table = open_table(path, sheet)
        areas = {table.find(name, "area"): name for name in as_list(area)}
        columns: dict[int, tuple[str, np.ndarray]] = {}
        if date is not None:
            dates = date_columns(table, date, list(areas))
            times = parse_times(date_cells(table, dates), DateOptions(dayfirst, weeks))
            dated = ~np.isnan(times.values)
            numbers = [i for i in table.of_type(CellType.NUMBER) if i not in (*dates, *areas)]
            for position in numbers[:1]:
                every_row = np.ones_like(dated)
                drop_rows_without("date", every_row, ~dated, times.column, table.column(position))
            table = table.take(dated)
            columns[dates[-1]] = date, times.take(dated).as_array()
        for position in set(range(len(table.names))) - set(columns):
            column = table.column(position)
            if position in areas or table.types[position] in (CellType.WORD, CellType.DATE):
                warn_of_guessed_letters(table, column.texts)
                values = np.array(column.texts, dtype=object)[column.codes]
            else:
                values = parse_numbers(column, table.separator)
            columns[position] = areas.get(position, column.name), values
        for position, (name, _) in columns.items():
            if table.names[position] == name:
                table.find(name, "")  # Refuses a name that two columns share.
        return pd.DataFrame(dict(columns[position] for position in sorted(columns)))
