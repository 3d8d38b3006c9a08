"""Write files whole or not at all, and never over a user's own unless asked."""

import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from epimodels._utils.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@\t\r]")


@contextmanager
def written_whole(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Give a temporary path to write, which takes the place of `path` if the block ends well."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass overwrite=True.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent} to write {path.name} in.")
    draft = path.with_name(f".{secrets.token_hex(6)}.partial{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Refuse a folder that can be neither written in nor made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {nearest}; choose another out=.")


def write_together(files: Mapping[Path, bytes], *, overwrite: bool) -> None:
    """Write every file under a temporary name first, so that a failure replaces none."""
    with ExitStack() as stack:
        for path, data in files.items():
            stack.enter_context(written_whole(path, overwrite=overwrite)).write_bytes(data)


def as_csv(table: pd.DataFrame, *, index: bool = True, digits: int = 8) -> str:
    """CSV in which no text is a formula to a spreadsheet."""
    table = (table.reset_index() if index else table).rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].map(_as_text))
    return table.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
