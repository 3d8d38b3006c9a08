"""The dates and the counts of a data frame, such as `pd.read_csv` gives."""

import numpy as np
import pandas as pd

from epimodels._reading.cell_types import CellType, cell_type
from epimodels._reading.column_names import TIME_NAME
from epimodels._reading.dates import DateOptions, parse_times
from epimodels._reading.table import Column
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, quoted


def index_by_dates(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """The frame's one column of values, indexed by its column of times if it has one."""
    if (name := time_column(frame)) is not None:
        frame = frame.drop(columns=name).set_axis(times_in(frame[name]))
    if frame.shape[1] == 1:
        return frame
    numeric = [own for own, dtype in frame.dtypes.items() if dtype.kind in "iuf"]
    if name is not None and len(numeric) == 1 and not frame.index.has_duplicates:
        return frame[numeric]
    example = quote(([*numeric, *frame.columns, "cases"])[0])
    picked = example if name is None else f"[{quote(name)}, {example}]"
    raise InputError(
        f"`{what}` has the columns {quoted(list(map(str, frame.columns)))}; pass one of them"
        f"{'' if name is None else ' with the dates'}, as in frame[{picked}]."
    )


def time_column(frame: pd.DataFrame) -> str | None:
    """The only column of dates; failing that, the only one that is called a day or the like."""
    typed = [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]
    if not typed and frame.shape[1] < 2:
        return None
    written = [
        name
        for name, cells in frame.items()
        if cells.dtype.kind == "O" and cells.count() and _is_date(cells.dropna().iloc[0])
    ]
    named = [name for name in frame.columns if TIME_NAME.fullmatch(str(name).lower())]
    found = typed or written or named
    return found[0] if len(found) == 1 else None


def _is_date(cell: object) -> bool:
    return cell_type(str(cell).strip()) is CellType.DATE


def times_in(cells: pd.Series) -> pd.Index:
    """A column of times as an index. Text is read as it would be in a file."""
    if cells.dtype.kind != "O" or isinstance(cells.dtype, pd.PeriodDtype) or cells.hasnans:
        return pd.Index(cells)
    codes, texts = pd.factorize(cells.astype(str).str.strip())
    column = Column(str(cells.name), texts.tolist(), codes, cells.index.to_numpy())
    try:
        times = parse_times(column, DateOptions())
    except InputError as error:
        raise InputError(f"{error} Convert the column, or use em.read_counts.") from None
    if (unread := np.isnan(times.values)).any():
        raise InputError(
            f"In column {quote(column.name)}, {column.locate(codes[unread.argmax()])} is no date."
        )
    return pd.Index(times.as_array(), name=None if times.period and times.dated else cells.name)
