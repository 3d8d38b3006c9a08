"""The command line's files of counts, covariates and neighbours, as the factory's tables."""

from pathlib import Path

import pandas as pd

from epimodels._cli.source import Source
from epimodels._reading import read_table
from epimodels._reading.table import fold, suggestion
from epimodels._utils.errors import InputError
from epimodels._utils.messages import quote, quoted

_KEYS = ["time", "area"]


def read_panel(
    source: Source, wanted: list[str], more_files: list[Path], lagged: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A row for each time and area with the `wanted` covariates, and the names of its columns."""
    if not source.area:
        raise InputError("This model fits many areas together; name their column with --area.")
    if stray := [name for name in lagged if name not in wanted]:
        raise InputError(f"--lag names {quote(stray[0])}, which no --effects uses.")
    if wanted and (len(source.date or []) != 1 or len(source.area) != 1):
        raise InputError("To match covariates to counts, give --date and --area, one column each.")
    counts, count = source.counts(), source.value or "cases"
    if taken := [name for name in wanted if name in (*_KEYS, count)]:
        raise InputError(f"--effects cannot use a column called {quote(taken[0])}; rename it.")
    index = pd.MultiIndex.from_product([counts.index, counts.columns], names=_KEYS)
    data = pd.DataFrame({count: counts.to_numpy().ravel()}, index).reset_index()
    tables = {path: _keyed(path, source) for path in [*more_files, source.file] if wanted}
    for name in wanted:
        data[name] = _covariate(name, tables, data)
        if name in lagged:
            data[name] = data.groupby("area")[name].shift()
    return data, {"time": "time", "area": "area", "count": count}


def read_neighbours(path: Path, area: list[str]) -> pd.DataFrame:
    """Links or a matrix. Areas' names stay text, however much they look like numbers."""
    columns = list(read_table(path).columns)
    labels = {"area", "neighbour", "neighbor", *map(fold, area)}
    return read_table(path, area=[name for name in columns if fold(name) in labels] or columns[0])


def _keyed(path: Path, source: Source) -> pd.DataFrame:
    """The file, with whichever of the date and area columns it has renamed as the keys."""
    [date], [area] = source.date or [], source.area or []
    present = {fold(name) for name in read_table(path, **source.formats(path)).columns}
    given = {"date": date, "area": area}
    keys = {role: name for role, name in given.items() if fold(name) in present}
    if not keys:
        raise InputError(f"{path.name} needs the column {quote(date)} or {quote(area)}, or both.")
    table = read_table(path, date=keys.get("date"), area=keys.get("area"), **source.formats(path))
    return table.rename(columns={date: "time", area: "area"})


def _covariate(name: str, tables: dict[Path, pd.DataFrame], data: pd.DataFrame) -> pd.Series:
    for path, table in tables.items():
        for column in (column for column in table if fold(column) == fold(name)):
            keys = [key for key in _KEYS if key in table]
            rows = table[[*keys, column]].drop_duplicates()
            if (repeated := rows[rows.duplicated(keys)]).size:
                place = ", ".join(repeated[keys].astype(str).iloc[0])
                raise InputError(f"{path.name} has more than one {quote(column)} for {place}.")
            return data[keys].merge(rows, how="left", on=keys)[column]
    known = [column for table in tables.values() for column in table if column not in _KEYS]
    raise InputError(
        f"--effects names {quote(name)}, but the files' columns are {quoted(known)}"
        f"{suggestion(name, known)}"
    )
