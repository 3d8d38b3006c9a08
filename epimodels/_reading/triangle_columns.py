"""The columns of a reporting triangle: the date of each event, of its report, and the count."""

import re
from dataclasses import replace

import numpy as np

from epimodels._reading import column_names as names
from epimodels._reading import line_list
from epimodels._reading.cell_types import CellType
from epimodels._reading.columns import Names, date_columns, is_row_numbers
from epimodels._reading.date_parts import date_cells
from epimodels._reading.dates import DateOptions, parse_times
from epimodels._reading.dayfirst import AmbiguousOrderError
from epimodels._reading.duplicates import is_report_time
from epimodels._reading.reshape import LongTable, dated_columns, stack
from epimodels._reading.table import Column, Table
from epimodels._reading.time_index import Times, regular_steps
from epimodels._utils.errors import InputError
from epimodels._utils.messages import note, quote, warn

HEADER = "the header"
DELAY_COLUMN = re.compile(r"(?:value|count|delay|lag|d)?[ _]?(\d+)d?", re.IGNORECASE)


def find_triangle(
    table: Table,
    date: Names | None,
    reported: Names | None,
    value: str | None,
    keys: list[str],
    options: DateOptions,
    *,
    count_rows: bool,
) -> tuple[LongTable, Times, Times]:
    """The table, with the time of each row's event and of its report."""
    if reported is None and (dated := dated_columns(table)):
        table, value = stack(table, dated, HEADER, "count"), "count"
    elif reported is None and value is None and (delays_by_column := _delay_columns(table)):
        renamed = [delays_by_column.get(i, name) for i, name in enumerate(table.names)]
        table = stack(replace(table, names=renamed), list(delays_by_column), "delay", "count")
        reported, value = "delay", "count"
    taken = [position for name in keys for position in table.matches(name)]
    first, second = _date_columns(table, date, reported, taken)
    events, reports = _parse_both(date_cells(table, first), date_cells(table, second), options)
    delays = reports.values - events.values
    is_unnamed = date is None and reported is None
    if is_unnamed and events.dated == reports.dated and (delays < 0).sum() > (delays > 0).sum():
        events, reports = reports, events
    if reports.dated != events.dated or names.is_named(reports.column.name, names.DELAY):
        reports = _after_delays(events, reports)
    if value is not None:
        position: int | None = table.find(value, "value")
    else:
        position = None if count_rows else _count_column(table, [*taken, *first, *second])
    counts = (
        "one case for each row" if position is None else f"counts from {table.listed([position])}"
    )
    note(
        f"Columns: dates from {quote(events.column.name)}, reports from "
        f"{quote(reports.column.name)}, {counts}."
    )
    return LongTable(table, first + second, position, None), events, reports


def _delay_columns(table: Table) -> dict[int, str]:
    """The delay of each column, if the table has one for every delay from 0."""
    matches = enumerate(DELAY_COLUMN.fullmatch(name) for name in table.names)
    found = {position: match[1] for position, match in matches if match}
    if len(found) < 2 or list(map(int, found.values())) != list(range(len(found))):
        return {}
    if beyond := [
        position for position, name in enumerate(table.names) if re.search(r">|\+$", name)
    ]:
        warn(f"Column {table.listed(beyond[:1])} has no one delay, and is left out.")
    return found


def _date_columns(
    table: Table, date: Names | None, reported: Names | None, taken: list[int]
) -> tuple[list[int], list[int]]:
    first, second = (date_columns(table, name, taken) if name else [] for name in (date, reported))
    if first and first == second:
        raise InputError("date= and reported= must name different columns.")
    free = [i for i in range(len(table.names)) if i not in (*first, *second)]
    lacking = (not first) + (not second)
    found = [i for i in free if table.types[i] is CellType.DATE]
    if len(found) < lacking:
        found += [i for i in free if i not in found and _holds_times(table, i)]
    if lacking and len(found) != lacking:
        raise InputError(
            "A triangle needs the date of each event and the date of its report; name them with "
            f"date= and reported=. The columns are {table.listed(list(range(len(table.names))))}."
        )
    found.sort(key=lambda position: names.says(table.names[position], names.REPORT_TIME))
    return first or found[:1], second or found[-1:]


def _holds_times(table: Table, position: int) -> bool:
    name = table.names[position]
    is_named = names.TIME_NAME.fullmatch(name.lower()) or names.period_named(name)
    return bool(is_named) or is_report_time(table, position)


def _parse_both(first: Column, second: Column, options: DateOptions) -> tuple[Times, Times]:
    """If one column fits both orders of day and month, the two together may not."""
    try:
        return parse_times(first, options), parse_times(second, options)
    except AmbiguousOrderError:
        pass
    both = Column(
        f"{first.name} and {second.name}",
        first.texts + second.texts,
        np.append(first.codes, second.codes + len(first.texts)),
        np.append(first.rows, second.rows),
    )
    times = parse_times(both, options)
    events, reports = np.split(times.values, 2)
    return Times(events, first, times.dated), Times(reports, second, times.dated)


def _after_delays(events: Times, delays: Times) -> Times:
    """Report times from a column of delays in days, or in weeks if its name says so."""
    name = delays.column.name
    if delays.dated:
        raise InputError(
            f"Column {quote(name)} holds dates, so {quote(events.column.name)} must too."
        )
    days = np.unique(events.values[~np.isnan(events.values)])
    is_daily = not events.dated or regular_steps(days)[1] == "D"
    if not (is_daily or delays.period == "week" or "day" in name.lower()):
        raise InputError(f"Put 'days' or 'weeks' in the name of {quote(name)}, to give its unit.")
    unit = 7 if events.dated and delays.period == "week" else 1
    return replace(delays, values=events.values + unit * delays.values, dated=events.dated)


def _count_column(table: Table, taken: list[int]) -> int | None:
    """Without `value=` the table is a line list, unless it has a column that is called a count."""
    if line_list.id_columns(table):
        return None
    numbers = [
        position
        for position in table.of_type(CellType.NUMBER)
        if position not in taken
        and not names.is_named(table.names[position], names.PERSONAL_NUMBER)
        and not names.is_named(table.names[position], names.DELAY)
        and not is_row_numbers(table, position)
    ]
    found = [position for position in numbers if names.says(table.names[position], names.NUMBER_OF)]
    if len(found) > 1:
        raise InputError(
            f"Columns {table.listed(found)} could each be the counts; name one with value=. "
            f"{line_list.ADVICE}."
        )
    if numbers and not found:
        warn(
            f"Each row was counted as one case. If {table.listed(numbers[:1])} or another column "
            "holds counts, name it with value=; otherwise pass count_rows=True."
        )
    return found[0] if found else None
