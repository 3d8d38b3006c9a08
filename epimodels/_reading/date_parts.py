"""Dates that are spread over columns: year, month and day; year or season and week; and so on."""

import re

import numpy as np

from epimodels._reading import column_names as names
from epimodels._reading.cell_types import CellType
from epimodels._reading.month_names import month_number
from epimodels._reading.numbers import to_number
from epimodels._reading.table import Column, Table, combine_codes
from epimodels._reading.weeks import season_year, years_of_weeks

MAX_SEASONS = 500


def find_date_parts(table: Table) -> list[int]:
    """The columns that together give the finest dates, from the year down; or none."""

    def find(is_part: list[bool], lowest: int, highest: int) -> list[int]:
        found = []
        for position in np.flatnonzero(is_part).tolist():
            if table.types[position] in (CellType.NUMBER, CellType.WORD):
                numbers = table.numbers(position)
                outside = np.count_nonzero((numbers < lowest) | (numbers > highest))
                found += [position] if outside <= len(numbers) / 10 else []
        numeric = [position for position in found if table.types[position] is CellType.NUMBER]
        # `month` and `month_name` agree, and either will do.
        return found if len(found) == 1 else numeric if len(numeric) == 1 else []

    def saying(pattern: re.Pattern[str]) -> list[bool]:
        return [names.says(name, pattern) for name in table.names]

    year = find(saying(names.YEAR), 1600, 2199)
    month, week = find(saying(names.MONTH), 1, 12), find(saying(names.WEEK), 1, 53)
    if not year or table.types[year[0]] is not CellType.NUMBER:
        season = _season_column(table) if week else []
        return season + week if season else []
    day = find([names.is_named(name, names.DAY_OF_MONTH) for name in table.names], 1, 31)
    rest = month + day if month and day else week or month
    return year + rest if rest else []


def _season_column(table: Table) -> list[int]:
    for position, name in enumerate(table.names):
        if table.types[position] is CellType.NUMBER:
            if names.says(name, names.SEASON) and (abs(table.numbers(position) - 2000) < 200).all():
                return [position]
        elif not names.period_named(name) and _holds_seasons(table.column(position)):
            return [position]
    return []


def _holds_seasons(column: Column) -> bool:
    if len(column.texts) > MAX_SEASONS:
        return False
    return np.array([bool(season_year(text)) for text in column.texts])[column.codes].mean() > 0.5


def date_cells(table: Table, positions: list[int]) -> Column:
    """One column of dates, from the columns of their parts."""
    parts = [table.column(position) for position in positions]
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2 and (_holds_seasons(parts[0]) or names.says(parts[0].name, names.SEASON)):
        weeks = np.array([to_number(re.sub(r"^\D+", "", text)) for text in parts[1].texts])
        parts[0] = years_of_weeks(parts[0], weeks[parts[1].codes])
    codes = np.zeros(len(table.rows), dtype=np.int64)
    for part in parts:
        codes = combine_codes(codes, part.codes)
    _, first_rows = np.unique(codes, return_index=True)
    cells = [[_as_digits(part.text(row)) for part in parts] for row in first_rows]
    texts = ["-".join(cell) if all(cell) else "" for cell in cells]
    return Column(" and ".join(part.name for part in parts), texts, codes, table.rows)


def _as_digits(text: str) -> str:
    number = float(month_number(text) or to_number(text))
    return str(int(number)) if number.is_integer() else text
