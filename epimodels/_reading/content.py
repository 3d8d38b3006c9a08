"""From a path to bytes, unpacked if need be and never more than the limit."""

import gzip
import io
import zlib
from pathlib import Path

from epimodels._utils.errors import InputError

MAX_BYTES = 10**9
GZIP_SIGNATURE = b"\x1f\x8b"


def read_bytes(path: Path) -> bytes:
    """The content of a file or a pipe."""
    try:
        check_size(path, path.stat().st_size)
        with path.open("rb") as file:
            data = _read_within_limit(file, path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {str(error.strerror).lower()}.") from None
    if not data.startswith(GZIP_SIGNATURE):
        return data
    try:
        return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)), path)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path.name} is a damaged gzip file.") from None


def _read_within_limit(file: io.BufferedIOBase, path: Path) -> bytes:
    blocks, size = [], 0
    while block := file.read(1 << 22):
        size += len(block)
        check_size(path, size)
        blocks.append(block)
    return b"".join(blocks)


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path.name} holds more than the limit of 1 GB; keep only the rows and columns "
            "that you need."
        )
