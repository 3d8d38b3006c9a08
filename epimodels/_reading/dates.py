"""From a column of cells to a time for each row.

A week is dated by its last day, because the models take a date to end its week. A month is dated
by its first day.
"""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from epimodels._reading.column_names import period_named
from epimodels._reading.date_formats import (
    DateFormat,
    DateParts,
    day_number,
    split_date,
    split_numeric_date,
)
from epimodels._reading.dayfirst import resolve_day_order
from epimodels._reading.numbers import to_number
from epimodels._reading.table import Column
from epimodels._reading.time_index import Times
from epimodels._reading.weeks import (
    CALENDARS,
    are_weeks,
    choose_calendar,
    crosses_new_year,
    week_day,
)
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote

STEP_LABEL = re.compile(r"^(day|week|wk|w|kw) ?(?=\d+$)", re.IGNORECASE)
BEFORE_COLON = re.compile(r"(\d+[-/.]\w+[-/.]\d+(?=[T ])|\d\d[A-Za-z]{3}\d+$)(?:[T ]\d\d?)?")
DAY_FORMATS = {DateFormat.YEAR_MONTH_DAY, DateFormat.YEAR_LAST}


@dataclass(frozen=True)
class DateOptions:
    """The arguments that settle dates which can be read in two ways."""

    dayfirst: bool | None = None
    weeks: str | None = None

    def __post_init__(self) -> None:
        if self.weeks not in (None, *CALENDARS):
            raise InputError(f"weeks= must be 'iso' or 'mmwr', not {self.weeks!r}.")


def parse_times(column: Column, options: DateOptions) -> Times:
    """The time of each row; NaN where its cell is no date."""
    column = _one_timestamp_a_day(column)
    numbers = np.array([to_number(STEP_LABEL.sub("", text)) for text in column.texts])
    cells = [
        split_date(text) if math.isnan(number) else split_numeric_date(number)
        for text, number in zip(column.texts, numbers.tolist(), strict=True)
    ]
    parsed = {code: cell for code, cell in enumerate(cells) if cell}
    # A long run of day numbers passes through the range of spreadsheet serials.
    plain_numbers = sum(not cells[code] for code in np.flatnonzero(~np.isnan(numbers)))
    if plain_numbers > len(parsed) or (plain_numbers > 100 and not np.isnan(numbers).any()):
        return _numbered_steps(column, numbers)
    if not parsed:
        example = next((code for code, text in enumerate(column.texts) if text), 0)
        raise InputError(
            f"Column {quote(column.name)} holds no dates, such as 2021-08-04: it begins with "
            f"{column.locate(example)}. Write dates in full, or name another column with date=."
        )
    _refuse_days_without_year(column, parsed)
    days, period = _certain_days(column, parsed, options.weeks)
    days = resolve_day_order(column, parsed, days, options.dayfirst)
    return Times(days[column.codes], column, dated=True, period=period)


def _one_timestamp_a_day(column: Column) -> Column:
    """A line list may have a million distinct timestamps, but only a thousand days to parse."""
    if len(column.texts) < 10_000:
        return column
    hours, heads = pd.factorize(np.array([text.partition(":")[0] for text in column.texts], object))
    matches = map(BEFORE_COLON.fullmatch, heads)
    days = np.array([match[1] if match else "" for match in matches], object)[hours]
    codes, texts = pd.factorize(np.where(days == "", np.array(column.texts, object), days))
    return Column(column.name, texts.tolist(), codes[column.codes], column.rows)


def _numbered_steps(column: Column, numbers: np.ndarray) -> Times:
    if (wrong := np.flatnonzero((numbers % 1 > 0) | (abs(numbers) > 1e15))).size:
        raise InputError(
            f"In column {quote(column.name)}, {column.locate(wrong[0])} is neither a date nor a "
            "whole day number; name the right column with date=."
        )
    label = STEP_LABEL.match(column.texts[int(np.argmax(~np.isnan(numbers)))])
    period = period_named(column.name)
    if label:
        period = "" if label[1].lower() == "day" else "week"
    steps = numbers[column.codes]
    if period == "week" and crosses_new_year(steps[~np.isnan(steps)].astype(int)):
        raise InputError(
            f"The weeks of column {quote(column.name)} run into a new year, and no column gives "
            "their years; add one, or name it too, as in date='year,week'."
        )
    return Times(steps, column, dated=False, period=period)


def _refuse_days_without_year(column: Column, parsed: dict[int, DateParts]) -> None:
    """Read as months, `Aug-20, Aug-21` would be a year apart."""
    short = {c: cell for c, cell in parsed.items() if cell.form is DateFormat.SHORT_YEAR_MONTH}
    months = [12 * cell.year + cell.first for cell in short.values()]
    if months and np.ptp(months) > 2 * len(months):
        raise InputError(
            f"In column {quote(column.name)}, {column.locate(min(short))} seems to have no year; "
            "write dates in full, such as 2021-08-04."
        )


def _certain_days(
    column: Column, parsed: dict[int, DateParts], weeks: str | None
) -> tuple[np.ndarray, str]:
    """The day of each cell that does not depend on the order of day and month, and their period."""
    periods = [cell for cell in parsed.values() if cell.form is DateFormat.YEAR_PERIOD]
    week_forms = {DateFormat.YEAR_WEEK}
    if periods and are_weeks(column, periods, weeks):
        week_forms.add(DateFormat.YEAR_PERIOD)
    week_cells = [cell for cell in parsed.values() if cell.form in week_forms]
    calendar = choose_calendar(column, week_cells, weeks) if week_cells else ""
    days = np.full(len(column.texts), np.nan)
    for code, cell in parsed.items():
        if cell.form is DateFormat.YEAR_LAST:
            continue
        if cell.form in week_forms:
            days[code] = week_day(cell, calendar)
        else:
            day_of_month = cell.second if cell.form is DateFormat.YEAR_MONTH_DAY else 1
            days[code] = day_number(cell.year, cell.first, day_of_month)
        if math.isnan(days[code]):
            raise InputError(
                f"In column {quote(column.name)}, {column.locate(code)} is not a real date."
            )
    if any(cell.form in DAY_FORMATS or cell.second for cell in parsed.values()):
        return days, ""
    return days, "week" if week_cells else "month"
