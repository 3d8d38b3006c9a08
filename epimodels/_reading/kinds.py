"""What a cell looks like, before its column has a role."""

from enum import IntEnum

from epimodels._reading.numbers import is_missing, looks_like_number
from epimodels._reading.spellings import spell


class Kind(IntEnum):
    MISSING = 0
    WORD = 1
    NUMBER = 2
    DATE = 3


def kind_of(text: str) -> Kind:
    if is_missing(text):
        return Kind.MISSING
    if looks_like_number(text):
        return Kind.NUMBER
    return Kind.DATE if spell(text) else Kind.WORD
