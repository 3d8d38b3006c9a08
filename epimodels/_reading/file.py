"""From a path to a table, whatever the file's format, within the limits on size."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epimodels._reading.content import read_bytes
from epimodels._reading.delimited import read_delimited
from epimodels._reading.header import find_table
from epimodels._reading.table import Table
from epimodels._reading.workbook import ZIP_SIGNATURE, read_workbook
from epimodels._utils.errors import InputError

FilePath = str | os.PathLike[str]


def open_table(path: FilePath, sheet: str | int | None = None) -> Table:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Pass the path of a file, not a {type(path).__name__}.")
    if str(path).startswith(("http://", "https://")):
        raise InputError(f"{path} is a web address; download the file and pass its path.")
    file = Path(os.path.expanduser(path))
    data = read_bytes(file)
    if data.startswith(ZIP_SIGNATURE):
        return find_table(read_workbook(data, file, sheet), file.name)
    if sheet is not None:
        raise InputError(f"{file.name} is not an xlsx workbook; leave out sheet=.")
    return find_table(read_delimited(data, file), file.name)


@contextmanager
def within_memory(path: FilePath) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{Path(path).name} does not fit in memory; keep only the rows and columns you need."
        ) from None
