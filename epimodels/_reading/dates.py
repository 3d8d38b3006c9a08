"""From a column of cells, or from year and week columns, to a time for each row.

A week is dated by its last day, because the models take a date to end its week. A month is dated
by its first day.
"""

import math
import re

import numpy as np
import pandas as pd
from epiweeks import Week

from epimodels._reading.day_order import settle_order
from epimodels._reading.months import month_number
from epimodels._reading.numbers import to_number
from epimodels._reading.spellings import UNIX_ZERO, Form, Spelling, day_number, spell, spell_number
from epimodels._reading.table import Column
from epimodels._reading.timeline import Times
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, warn

WEEK_NAME = re.compile(
    r"week(?!ly|day)|wk|woche|\bkw\b|semana|semaine|settimana|vecka", re.IGNORECASE
)
DAY_LABEL = re.compile(r"^day ?", re.IGNORECASE)
MONTH_NAME = re.compile(r"month(?!ly)|monat|mois|\bm[eê]s", re.IGNORECASE)


def parse_times(column: Column, dayfirst: bool | None) -> Times:
    """The time of each row; NaN where its cell is no date."""
    numbers = np.array([to_number(DAY_LABEL.sub("", text)) for text in column.texts])
    spellings = [
        spell(text) if math.isnan(number) else spell_number(number)
        for text, number in zip(column.texts, numbers.tolist(), strict=True)
    ]
    spelled = {code: cell for code, cell in enumerate(spellings) if cell}
    # A long run of day numbers passes through the range of spreadsheet serials.
    plain_numbers = sum(not spellings[code] for code in np.flatnonzero(~np.isnan(numbers)))
    if plain_numbers > len(spelled) or (plain_numbers > 100 and not np.isnan(numbers).any()):
        return Times(_day_numbers(column, numbers)[column.codes], column, dated=False)
    if not spelled:
        example = next((code for code, text in enumerate(column.texts) if text), 0)
        raise InputError(
            f"Column {quote(column.name)} holds no dates, such as 2021-08-04: it begins with "
            f"{column.locate(example)}. Write dates in full, or name another column with date=."
        )
    _refuse_days_without_year(column, spelled)
    days = settle_order(column, spelled, _certain_days(column, spelled), dayfirst)
    return Times(days[column.codes], column, dated=True)


def _day_numbers(column: Column, numbers: np.ndarray) -> np.ndarray:
    if (wrong := np.flatnonzero((numbers % 1 > 0) | (abs(numbers) > 1e15))).size:
        raise InputError(
            f"In column {quote(column.name)}, {column.locate(wrong[0])} is neither a date nor a "
            "whole day number; name the right column with date=."
        )
    return numbers


def _refuse_days_without_year(column: Column, spelled: dict[int, Spelling]) -> None:
    """Read as months, `Aug-20, Aug-21` would be a year apart."""
    short = {code: cell for code, cell in spelled.items() if cell.form is Form.SHORT_YEAR_MONTH}
    months = [12 * cell.year + cell.first for cell in short.values()]
    if months and np.ptp(months) > 2 * len(months):
        raise InputError(
            f"In column {quote(column.name)}, {column.locate(min(short))} seems to have no year; "
            "write dates in full, such as 2021-08-04."
        )


def _certain_days(column: Column, spelled: dict[int, Spelling]) -> np.ndarray:
    """The day of each distinct cell that does not depend on the order of day and month."""
    periods = [cell.first for cell in spelled.values() if cell.form is Form.YEAR_PERIOD]
    weekly = bool(WEEK_NAME.search(column.name)) or (
        max(periods, default=0) > 12 and not MONTH_NAME.search(column.name)
    )
    week_forms = {Form.YEAR_WEEK, Form.YEAR_PERIOD} if weekly else {Form.YEAR_WEEK}
    system = _week_system(column, [cell for cell in spelled.values() if cell.form in week_forms])
    days = np.full(len(column.texts), np.nan)
    for code, cell in spelled.items():
        if cell.form is Form.YEAR_LAST:
            continue
        if cell.form in week_forms:
            day = _week_day(cell, system)
        else:
            day_of_month = cell.second if cell.form is Form.YEAR_MONTH_DAY else 1
            day = day_number(cell.year, cell.first, day_of_month)
        if math.isnan(day):
            raise InputError(
                f"In column {quote(column.name)}, {column.locate(code)} is not a real date."
            )
        days[code] = day
    return days


def _week_system(column: Column, weeks: list[Spelling]) -> str:
    """ISO weeks, unless the column's name or a week 53 points to those of the US CDC."""
    name = column.name.lower()
    if not weeks or "iso" in name:
        return "iso"
    if "mmwr" in name or "cdc" in name:
        return "cdc"
    fits = {
        system: not any(math.isnan(_week_day(week, system)) for week in weeks if week.first == 53)
        for system in ("iso", "cdc")
    }
    if fits["cdc"] and ("epi" in name or not fits["iso"]):
        warn(
            f"Column {quote(column.name)} was read as MMWR weeks, Sunday to Saturday; put ISO or "
            "MMWR in its name to say which they are."
        )
        return "cdc"
    return "iso"


def _week_day(cell: Spelling, system: str) -> float:
    try:
        first_day = Week(cell.year, cell.first, system).startdate()  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return math.nan
    return (first_day - UNIX_ZERO).days + (cell.second or 7) - 1


def join_parts(parts: list[Column]) -> Column:
    """One column of dates from year and week, year and month, or year, month and day."""
    codes = np.zeros(len(parts[0].codes), dtype=np.int64)
    for part in parts:
        codes = pd.factorize(codes * len(part.texts) + part.codes)[0]
    _, first_rows = np.unique(codes, return_index=True)
    cells = [[_date_part(part.texts[part.codes[row]]) for part in parts] for row in first_rows]
    texts = ["-".join(cell) if all(cell) else "" for cell in cells]
    return Column(" and ".join(part.name for part in parts), texts, codes, parts[0].rows)


def _date_part(text: str) -> str:
    number = float(month_number(text) or to_number(text))
    return str(int(number)) if number.is_integer() else text
