"""A folder of results, with a receipt for each that says what it was made from.

A receipt is written empty before its files, which marks them as ours to replace, and in full after
them. So a run that is cut off at any point leaves nothing that looks done and is not.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epimodels._utils.errors import InputError
from epimodels._utils.files import check_writable, write_together

_RECEIPTS = ".epimodels"


class Folder:
    """Each entry is a file or a subfolder, and is named by the caller."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        check_writable(self.path)

    def refuse_if_taken(self, entry: str) -> None:
        """Raise if something that we did not write has this name."""
        if (self.path / entry).exists() and not self._receipt(entry).exists():
            raise InputError(
                f"{self.path / entry} is not from an earlier run into this folder; choose another "
                "out=, or pass overwrite=True."
            )

    def finished(self, entry: str, digest: str) -> dict[str, Any] | None:
        """The entry's notes, if it was made from the same work and its files are still whole."""
        try:
            receipt = self._read(entry)
            sizes = receipt["sizes"]
            is_whole = all((self.path / name).stat().st_size == sizes[name] for name in sizes)
            return receipt["notes"] if is_whole and receipt["digest"] == digest else None
        except (OSError, KeyError):
            return None

    def keep(
        self, entry: str, content: bytes | Mapping[str, bytes], digest: str = "", **notes: Any
    ) -> None:
        """Write a file, or a subfolder's files by name."""
        if isinstance(content, bytes):
            files = {entry: content}
        else:
            files = {f"{entry}/{name}": data for name, data in content.items()}
        earlier = self._read(entry).get("sizes", {})
        _write({self._receipt(entry): b"{}"})
        _write({self.path / name: data for name, data in files.items()})
        for stale in (self.path / entry).glob("*"):
            if (name := f"{entry}/{stale.name}") in earlier and name not in files:
                stale.unlink()
        sizes = {name: len(data) for name, data in files.items()}
        receipt = {"digest": digest, "sizes": sizes, "notes": notes}
        _write({self._receipt(entry): json.dumps(receipt).encode()})

    def set_digest(self, entry: str, digest: str) -> None:
        _write({self._receipt(entry): json.dumps(self._read(entry) | {"digest": digest}).encode()})

    def _read(self, entry: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self._receipt(entry).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return {}

    def _receipt(self, entry: str) -> Path:
        return self.path / _RECEIPTS / f"{entry}.json"


def _write(files: Mapping[Path, bytes]) -> None:
    for path in files:
        path.parent.mkdir(parents=True, exist_ok=True)
    write_together(files, overwrite=True)
