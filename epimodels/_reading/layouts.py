"""Stack a wide table into one row for each count, so that later stages know a single layout."""

from dataclasses import dataclass, replace

import numpy as np

from epimodels._reading.header import TIME_NAME
from epimodels._reading.kinds import Kind, kind_of
from epimodels._reading.numbers import to_number
from epimodels._reading.roles import Names, as_list, count_columns, date_columns
from epimodels._reading.spellings import spell_number
from epimodels._reading.table import Table
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote


@dataclass(frozen=True)
class Layout:
    """A long table, and the positions of the columns that have a role in it."""

    table: Table
    dates: list[int]
    value: int
    area: int | None
    had_date_columns: bool = False

    @property
    def others(self) -> list[int]:
        taken = {*self.dates, self.value, self.area}
        return [position for position in range(len(self.table.names)) if position not in taken]


def find_layout(
    table: Table, date: Names | None, value: str | None, area: Names | None, keys: list[str]
) -> Layout:
    """`keys` are the columns that `where=` names."""
    if (dated := _dated_columns(table)) and not any(map(table.matches, as_list(date))):
        if value is not None and table.matches(value):
            raise InputError("This table has a column for each date; pick rows with where=.")
        long = _stack(table, dated, "the header", value or "count")
        last = len(long.names) - 1
        return Layout(long, [last - 1], last, _area_column(long, area), had_date_columns=True)

    named = [*as_list(value), *([area] if isinstance(area, str) else []), *keys]
    taken = [position for name in named for position in table.matches(name)]
    dates = date_columns(table, date, taken)
    if value is None and (areas := _area_columns(table, area, dates, keys, taken)):
        long = _stack(table, areas, area if isinstance(area, str) else "area", "count")
        last = len(long.names) - 1
        dates = [position - sum(other < position for other in areas) for position in dates]
        return Layout(long, dates, last, last - 1)
    area_column = _area_column(table, area)
    position = _only_counts(table, taken + dates) if value is None else table.find(value, "value")
    if position in dates or area_column in (position, *dates):
        raise InputError("date=, value= and area= must name different columns.")
    return Layout(table, dates, position, area_column)


def _area_column(table: Table, area: Names | None) -> int | None:
    if len(names := as_list(area)) > 1:
        raise InputError("area= names several columns only if each holds the counts of one area.")
    return table.find(names[0], "area") if names else None


def _only_counts(table: Table, taken: list[int]) -> int:
    found = count_columns(table, taken)
    if len(found) > 1:
        wide = "" if table.of_kind(Kind.WORD) else ", or pass area='area' if each is an area"
        raise InputError(
            f"Columns {table.listed(found)} could each be the counts; name one with value={wide}."
        )
    return found[0]


def _dated_columns(table: Table) -> list[int]:
    """The columns of a table that has one for each date, or for each day number."""
    kinds = [kind_of(name) for name in table.names]
    if kinds.count(Kind.DATE) > 1:
        return [
            position
            for position, name in enumerate(table.names)
            if kinds[position] is Kind.DATE or spell_number(to_number(name))
        ]
    numbered = [position for position, kind in enumerate(kinds) if kind is Kind.NUMBER]
    others = [position for position, kind in enumerate(kinds) if kind is not Kind.NUMBER]
    # Under a header of area codes, some other column holds the times.
    if len(numbered) < 2 or any(_may_hold_times(table, position) for position in others):
        return []
    numbers = [to_number(table.names[position]) for position in numbered]
    counts_up = len(numbers) > 2 and set(np.diff(numbers).tolist()) in ({1}, {7})
    has_labels = any(table.kinds[position] is Kind.WORD for position in others)
    return numbered if all(map(spell_number, numbers)) or (counts_up and has_labels) else []


def _may_hold_times(table: Table, position: int) -> bool:
    name = table.names[position].lower()
    return table.kinds[position] is Kind.DATE or bool(TIME_NAME.search(name))


def _area_columns(
    table: Table, area: Names | None, dates: list[int], keys: list[str], taken: list[int]
) -> list[int]:
    """The columns of a table that has one for each area, if `area=` asks for them."""
    if area is None:
        return []
    if not isinstance(area, str | int):
        return [table.find(name, "area") for name in area if set(table.matches(name)) - set(dates)]
    if table.matches(area):
        return []
    # If dates repeat, the table is long and the name is a mistake.
    if not keys and 2 * table.distinct_rows(dates) <= len(table.rows):
        return []
    found = count_columns(table, taken + dates)
    if unnamed := [position for position in found if not table.names[position]]:
        raise InputError(f"The header names no area for {quote(table.name(unnamed[0]))}.")
    empty = [position for position in table.of_kind(Kind.MISSING) if table.names[position]]
    return sorted(found + empty) if len(found) > 1 else []


def _stack(table: Table, stacked: list[int], header_name: str, value_name: str) -> Table:
    """The other columns repeated, then the names of the stacked ones, then their cells."""
    kept = sorted(set(range(len(table.names))) - set(stacked))
    if len(table.rows) * len(stacked) * len(kept) > 2 * 10**8:
        raise InputError("This table has too many columns; keep only those that you need.")
    codes = np.empty((len(table.rows), len(stacked), len(kept) + 2), dtype=np.int32)
    codes[..., :-2] = table.codes[:, None, kept]
    codes[..., -2] = len(table.texts) + np.arange(len(stacked))
    codes[..., -1] = table.codes[:, stacked]
    return replace(
        table,
        names=[*map(table.name, kept), header_name, value_name],
        texts=table.texts + [table.names[position] for position in stacked],
        codes=codes.reshape(-1, len(kept) + 2),
        rows=np.repeat(table.rows, len(stacked)),
    )
