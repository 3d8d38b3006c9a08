"""The ways in which one date is written.

`split_date` takes a cell apart and decides nothing: whether `3/4/21` is in March, or `2021-08` is a
month or a week, depends on the rest of the column. A time of day and its zone are cut off, so a
timestamp stays on the date that it shows.
"""

import datetime
import re
from enum import Enum, auto
from typing import NamedTuple

from epimodels._reading.month_names import month_number
from epimodels._reading.numbers import plain

CLOCK = re.compile(
    # SAS joins the time with a colon, and Oracle writes it with points.
    r"(?:(?:t|,? |(?<=\d):(?=\d\d:))\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?| \d\d(?:\.\d\d){2}(?:\.\d+)?)"
    r"(?: ?[ap]\.? ?m\.?| uhr)?(?: ?(?:z|[a-z]{2,3}[tc]))?(?: ?[+-]\d\d(?::?\d\d)?)?$"
)
RANGE = re.compile(r" (?:to|-) | ?– ?|(?<=-\d\d)/(?=\d{4}-)")
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")


class DateFormat(Enum):
    YEAR_MONTH_DAY = auto()
    YEAR_LAST = auto()
    YEAR_MONTH = auto()
    SHORT_YEAR_MONTH = auto()  # `Aug-21`, unless that is a day without its year.
    YEAR_WEEK = auto()
    YEAR_PERIOD = auto()  # A month or a week.


class DateParts(NamedTuple):
    """A date's numbers. `style` is equal for cells that one program could have written."""

    form: DateFormat
    year: int
    first: int
    second: int = 0
    style: str = ""


YEAR = r"(?P<year>\d{4})"
SHORT_YEAR = r"(?P<year>\d{4}|\d\d)"
ANY_YEAR = r"(?P<year>\d{2,5})"  # A mistyped year is still a date, to be refused by name.
FIRST, SECOND = r"(?P<first>\d\d?)", r"(?P<second>\d\d?)"
MONTH, DAY = r"(?P<first>[a-zäçéû]{3,10})\.?", rf"{SECOND}(?:st|nd|rd|th|er|\.)?"
WEEK = r"(?:w|wk|week|[ckes]w|epi ?week|woche|s|se|sem|semaine|semana|settimana|v|vecka|uge|uke)\.?"
PATTERNS = [
    (form, re.compile(pattern, re.ASCII))
    for form, pattern in [
        (
            DateFormat.YEAR_MONTH_DAY,
            rf"(?P<year>\d{{3,5}})[-/.年년] ?{FIRST}[-/.月월] ?{SECOND}[.日일]?",
        ),
        (DateFormat.YEAR_LAST, rf"{FIRST}(?P<mark>[-/.]) ?{SECOND}[-/.] ?{ANY_YEAR}\.?"),
        (DateFormat.YEAR_MONTH_DAY, rf"{DAY}(?: de)?[-/ ]?{MONTH}(?:,| de)?[-/ ]?{SHORT_YEAR}"),
        (DateFormat.YEAR_MONTH_DAY, rf"{MONTH}[-/ ]?{DAY}(?:, ?|[-/ ]){SHORT_YEAR}"),
        (DateFormat.YEAR_MONTH_DAY, rf"{YEAR}[-/ ]{MONTH}[-/ ]{DAY}"),
        (DateFormat.YEAR_MONTH_DAY, rf"{MONTH} {DAY} [\d:]{{8}}(?: [a-z]{{3,4}})? {YEAR}"),
        (
            DateFormat.YEAR_MONTH_DAY,
            rf"{YEAR}(?P<first>\d\d)(?P<second>\d\d)(?:t\d{{4,6}}z?)?",
        ),
        (DateFormat.YEAR_WEEK, rf"{YEAR}[-/_ ]?{WEEK}[-_ ]?{FIRST}(?:-?(?P<second>[1-7]))?"),
        (DateFormat.YEAR_WEEK, rf"{WEEK} ?{FIRST},?[-/ ]{YEAR}"),
        (DateFormat.YEAR_MONTH, rf"{MONTH},?[-/ ]{YEAR}"),
        (DateFormat.YEAR_MONTH, rf"{YEAR}[-/ ]{MONTH}"),
        (DateFormat.SHORT_YEAR_MONTH, rf"{MONTH}-(?P<year>\d\d)"),
        (DateFormat.YEAR_MONTH, rf"{YEAR}[m年]{FIRST}月?"),
        (DateFormat.YEAR_PERIOD, rf"(?=1[6-9]|2[01]){YEAR}[-/_]{FIRST}"),
        (DateFormat.YEAR_PERIOD, rf"{FIRST}[-/](?=1[6-9]|2[01]){YEAR}"),
    ]
]
COMPACT = re.compile(r"(?=1[89]|2[01])(\d{4})([0-5]\d)([0-3]\d)?", re.ASCII)
SERIAL_ZERO = datetime.date(1899, 12, 30)
UNIX_ZERO = datetime.date(1970, 1, 1)


def split_date(text: str) -> DateParts | None:
    """The parts of a date that is written with separators or words, if `text` is one."""
    if len(text) > 60:
        return None
    ends = [_split_one(part) for part in RANGE.split(plain(text).lower())]
    # A span, such as `2021-08-02/2021-08-08`, is dated by its last day, as a week is.
    return ends[-1] if len(ends) <= 2 and all(ends) else None


def _split_one(text: str) -> DateParts | None:
    text = WEEKDAY.sub("", CLOCK.sub("", text))
    for form, pattern in PATTERNS:
        if (match := pattern.fullmatch(text)) and (cell := _from_parts(form, match.groupdict())):
            return cell
    return None


def _from_parts(form: DateFormat, parts: dict[str, str]) -> DateParts | None:
    first = int(parts["first"]) if parts["first"].isdigit() else month_number(parts["first"])
    if first is None:
        return None
    year = full_year(int(parts["year"])) if len(parts["year"]) == 2 else int(parts["year"])
    style = parts["mark"] + "y" * len(parts["year"]) if form is DateFormat.YEAR_LAST else ""
    return DateParts(form, year, first, int(parts.get("second") or 0), style)


def full_year(two_digits: int) -> int:
    """By the POSIX rule: 69 is 1969 and 68 is 2068."""
    return two_digits + (1900 if two_digits >= 69 else 2000)


def split_numeric_date(number: float) -> DateParts | None:
    """A date that is one number: a spreadsheet's serial, 20210804, 202131 or Unix time."""
    if 20_000 <= number < 80_000:
        date = SERIAL_ZERO + datetime.timedelta(days=int(number))
    elif 5e8 <= number < 5e9 or 5e11 <= number < 5e12:
        date = UNIX_ZERO + datetime.timedelta(seconds=number if number < 5e9 else number / 1000)
    elif number.is_integer() and (match := COMPACT.fullmatch(str(int(number)))):
        form = DateFormat.YEAR_MONTH_DAY if match[3] else DateFormat.YEAR_PERIOD
        return DateParts(form, int(match[1]), int(match[2]), int(match[3] or 0))
    else:
        return None
    return DateParts(DateFormat.YEAR_MONTH_DAY, date.year, date.month, date.day)


def day_number(year: int, month: int, day: int) -> float:
    """Days since 1970, or NaN if the calendar has no such date."""
    try:
        return (datetime.date(year, month, day) - UNIX_ZERO).days
    except ValueError:
        return float("nan")
