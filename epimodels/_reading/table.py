"""A table of named columns whose cells are still text."""

import difflib
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epimodels._reading.cell_types import CellType, cell_type
from epimodels._reading.numbers import to_number
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, quoted

SAMPLE_CELLS = 200


def fold(text: str) -> str:
    """What is left of a name without its letter case, spacing and final full stop."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", text).casefold()).rstrip(".")


def words(name: str) -> str:
    """A column's name in lower case and without accents, as in `week start` for `WeekStart`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower()
    return unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().strip()


@dataclass(frozen=True)
class Column:
    """Cell i is `texts[codes[i]]`, in row `rows[i]` of the file."""

    name: str
    texts: list[str]
    codes: np.ndarray
    rows: np.ndarray

    def take(self, selected: np.ndarray | slice) -> "Column":
        """These cells, with only their own texts, in order of first appearance."""
        codes, used = pd.factorize(self.codes[selected])
        texts = [self.texts[code] for code in used.tolist()]
        return Column(self.name, texts, codes, self.rows[selected])

    def text(self, position: int) -> str:
        return self.texts[self.codes[position]]

    def locate(self, code: int) -> str:
        """A text and the first row that holds it, for a message."""
        return f"{quote(self.texts[code])} (row {self.rows[np.argmax(self.codes == code)]})"


@dataclass(frozen=True)
class Table:
    """Columns are known by position, since a file may repeat a name or leave one out."""

    names: list[str]
    texts: list[str]
    codes: np.ndarray
    rows: np.ndarray
    separator: str | None
    guessed_encoding: str | None

    def __len__(self) -> int:
        return len(self.rows)

    def name(self, position: int) -> str:
        return self.names[position] or f"column {position + 1}"

    def listed(self, positions: list[int]) -> str:
        return quoted([self.name(position) for position in positions], most=50)

    def column(self, position: int) -> Column:
        cells = Column(self.name(position), self.texts, self.codes[:, position], self.rows)
        return cells.take(slice(None))

    def numbers(self, position: int) -> np.ndarray:
        """The column's numbers, without its other cells."""
        column = self.column(position)
        numbers = np.array([to_number(text) for text in column.texts])[column.codes]
        return numbers[~np.isnan(numbers)]

    def take(self, selected: np.ndarray) -> "Table":
        return replace(self, codes=self.codes[selected], rows=self.rows[selected])

    @cached_property
    def types(self) -> list[CellType]:
        """What most cells of each column are. Numbers may be outnumbered by one repeated note."""
        return [self._type(codes[codes > 0]) for codes in self.codes.T]

    def _type(self, codes: np.ndarray) -> CellType:
        sample = codes[:: max(1, len(codes) // SAMPLE_CELLS)].tolist()
        cells: Counter[CellType] = Counter()
        distinct: Counter[CellType] = Counter()
        for code, repeats in Counter(sample).items():
            if kind := cell_type(self.texts[code]):
                cells[kind] += repeats
                distinct[kind] += 1
        if distinct[CellType.NUMBER] > 2 * (distinct[CellType.WORD] + distinct[CellType.DATE]):
            return CellType.NUMBER
        return max(cells, key=lambda kind: (cells[kind], kind), default=CellType.MISSING)

    def distinct_rows(self, positions: list[int]) -> int:
        """How many combinations of cells these columns hold."""
        return len(pd.DataFrame(self.codes[:, positions]).drop_duplicates()) if positions else 0

    def of_type(self, kind: CellType) -> list[int]:
        return [position for position, found in enumerate(self.types) if found is kind]

    def matches(self, name: object) -> list[int]:
        """The columns with exactly this name or, failing that, with it in any letter case."""
        names = list(enumerate(map(self.name, range(len(self.names)))))
        exact = [position for position, own in names if own == str(name)]
        return exact or [position for position, own in names if fold(own) == fold(str(name))]

    def find(self, name: object, argument: str) -> int:
        matches = self.matches(name)
        if len(matches) > 1:
            raise InputError(
                f"Columns {matches[0] + 1} and {matches[1] + 1} are both named {quote(name)}; "
                "rename one."
            )
        if not matches:
            columns = self.listed(list(range(len(self.names))))
            raise InputError(
                f"{argument}= names {quote(name)}, but the columns are {columns}"
                f"{suggestion(str(name), self.names)}"
            )
        return matches[0]


def combine_codes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A code for each distinct pair of codes, in order of first appearance."""
    return pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0]


def suggestion(wanted: str, choices: list[str]) -> str:
    """The end of a sentence that offers the nearest choice, if one is near."""
    nearest = difflib.get_close_matches(wanted, choices[:5000], n=1, cutoff=0.7)
    return f"; did you mean {quote(nearest[0])}?" if nearest else "."
