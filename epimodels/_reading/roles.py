"""Which columns hold the dates and the counts. A column is chosen only if no other fits."""

import re
from collections.abc import Sequence

import numpy as np

from epimodels._reading.dates import MONTH_NAME, WEEK_NAME, join_parts
from epimodels._reading.header import TIME_NAME
from epimodels._reading.kinds import Kind
from epimodels._reading.numbers import to_number
from epimodels._reading.spellings import spell_number
from epimodels._reading.table import Column, Table
from epimodels._utils.errors import InputError

YEAR_NAME = re.compile(r"year|jahr|année|\ba[nñ]o\b|\byr\b", re.IGNORECASE)
DAY_NAME = re.compile(r"^(day|tag|jour|d[ií]a)$", re.IGNORECASE)
COUNT_NAME = re.compile(r"(new.?)?(cases?|counts?|deaths|confirmed|incidence)", re.IGNORECASE)
ID_NAME = re.compile(r"(\w+[ _.])?id|(case|patient|record)id", re.IGNORECASE)

Names = str | Sequence[str]


def as_list(names: Names | None) -> list[str]:
    if names is None:
        return []
    return [names] if isinstance(names, str | int) else list(names)


def date_columns(table: Table, date: Names | None, taken: list[int]) -> list[int]:
    """One column of dates or day numbers, or the columns that hold the parts of a date."""
    if isinstance(date, str) and "," in date and not table.matches(date):
        date = date.split(",")
    if named := [table.find(name, "date") for name in as_list(date)]:
        parts = _date_parts(table)
        return parts if parts and {parts[-1]} <= set(named) <= set(parts) else named
    spelled = table.of_kind(Kind.DATE)
    parts = _date_parts(table)
    # A season, or the date of the export, is no rival to a column that changes more often.
    least = max(2, table.distinct_rows(parts) // 2)
    found = [position for position in spelled if table.distinct_rows([position]) >= least]
    if not found and parts:
        return parts
    # A column that is called the date outranks counts that happen to go up by one.
    worded = [i for i in table.of_kind(Kind.WORD) if TIME_NAME.fullmatch(table.names[i].lower())]
    worded = [position for position in worded if position not in taken]
    found = found or _numbered_times(table, taken, bool(spelled), bool(worded)) or spelled or worded
    if len(found) > 1:
        raise InputError(
            f"Columns {table.listed(found)} could each be the dates; name one with date=."
        )
    if not found:
        raise InputError(
            "No column holds dates, such as 2021-08-04, or day numbers; the columns are "
            f"{table.listed(list(range(len(table.names))))}, and date= names one."
        )
    return found


def date_cells(table: Table, positions: list[int]) -> Column:
    columns = [table.column(position) for position in positions]
    return columns[0] if len(columns) == 1 else join_parts(columns)


def count_columns(table: Table, taken: list[int]) -> list[int]:
    """The columns of numbers that have no other role, except the row numbers of R and pandas."""
    found = [position for position in table.of_kind(Kind.NUMBER) if position not in taken]
    if labels := [position for position in found if ID_NAME.fullmatch(table.names[position])]:
        found = [position for position in found if position not in labels]
        if not found:
            raise InputError(
                f"Column {table.listed(labels[:1])} seems to number the rows. If each row is one "
                "case, count them by date first; if it does hold counts, name it with value=."
            )
    if len(found) > 1 and found[0] == 0 and is_row_numbers(table, 0):
        return found[1:]
    if not found and (empty := [i for i in table.of_kind(Kind.MISSING) if table.names[i]]):
        raise InputError(f"No column holds counts; there is nothing under {table.listed(empty)}.")
    if not found:
        raise InputError(
            f"No column holds counts; the columns are {table.listed(list(range(len(table.names))))}"
            ", and value= names one."
        )
    return found


def is_row_numbers(table: Table, position: int) -> bool:
    if table.names[position] not in ("", "Unnamed: 0") or not any(table.names):
        return False
    numbers = _numbers(table, position)
    return len(np.unique(numbers)) == len(numbers)


def _numbers(table: Table, position: int) -> np.ndarray:
    column = table.column(position)
    numbers = np.array([to_number(text) for text in column.texts])[column.codes]
    return numbers[~np.isnan(numbers)]


def _date_parts(table: Table) -> list[int]:
    """Year, month and day; year and week; or year and month; whichever the table has."""

    def find(name: re.Pattern[str], lowest: int, highest: int) -> list[int]:
        found = []
        for position in (i for i, own in enumerate(table.names) if name.search(own)):
            numbers = _numbers(table, position)
            outside = np.count_nonzero((numbers < lowest) | (numbers > highest))
            if table.kinds[position] in (Kind.NUMBER, Kind.WORD) and outside <= len(numbers) / 10:
                found.append(position)
        return found if len(found) == 1 else []

    year = find(YEAR_NAME, 1600, 2199)
    if not year or table.kinds[year[0]] is not Kind.NUMBER:
        return []
    month, week, day = find(MONTH_NAME, 1, 12), find(WEEK_NAME, 1, 53), find(DAY_NAME, 1, 31)
    rest = month + day if month and day else week or month
    return year + rest if rest else []


def _numbered_times(table: Table, taken: list[int], has_dates: bool, has_rival: bool) -> list[int]:
    """Columns of numbers that could be times, by the strongest evidence that any of them has."""
    columns = {
        position: numbers
        for position in table.of_kind(Kind.NUMBER)
        if position not in taken
        and not COUNT_NAME.fullmatch(table.names[position])
        and (numbers := _numbers(table, position)).size
    }
    names = {position: table.names[position].lower() for position in columns}
    exact = {position for position, name in names.items() if TIME_NAME.fullmatch(name)}
    named = {i for i, name in names.items() if TIME_NAME.search(name) or WEEK_NAME.search(name)}
    dated = {position for position, numbers in columns.items() if _are_dates(numbers)}
    running = {position for position, numbers in columns.items() if _runs(numbers)}
    if len(running) > 1 and is_row_numbers(table, 0):
        running.discard(0)
    if has_dates:
        return sorted(exact & running)
    evident = dated & running or named & running or exact or named & dated
    return sorted(evident if evident or has_rival else running)


def _are_dates(numbers: np.ndarray) -> bool:
    return all(spell_number(float(number)) for number in (numbers.min(), numbers.max()))


def _runs(numbers: np.ndarray) -> bool:
    """Whether the numbers go up mostly by one day, week or month, each about as often."""
    distinct, repeats = np.unique(np.floor(numbers), return_counts=True)
    dated = _are_dates(distinct)
    if len(distinct) < 2 or (not dated and (numbers % 1).any()):
        return False
    steps = np.isin(np.diff(distinct), [1, 7, 28, 30, 31, 100] if dated else [1, 7])
    return bool(steps.mean() >= 0.7 and (repeats == repeats.max()).mean() >= 0.7)
