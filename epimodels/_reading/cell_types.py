"""What a cell looks like, before its column has a role."""

from enum import IntEnum

from epimodels._reading.date_formats import split_date
from epimodels._reading.numbers import is_missing, looks_like_number


class CellType(IntEnum):
    MISSING = 0
    WORD = 1
    NUMBER = 2
    DATE = 3


def cell_type(text: str) -> CellType:
    if is_missing(text):
        return CellType.MISSING
    if looks_like_number(text):
        return CellType.NUMBER
    return CellType.DATE if split_date(text) else CellType.WORD
