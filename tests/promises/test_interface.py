"""A program written against a released interface keeps working.

`interface.json` holds what `interface.py` found in version 0.1.0 (commit 9016067). Add to it at a
release, and never change or remove an entry.
"""

import json
from pathlib import Path

import pytest

from tests.promises.interface import breaks, command_line, parameters, python_interface

PROMISED = json.loads(Path(__file__).with_name("interface.json").read_text())
# "auto" is still "end", except for a column such as `week_start`, where that was a wrong result.
WIDENED = {
    "date_marks='end'": "date_marks='auto'",
    "--date-marks VALUE='end'": "--date-marks VALUE='auto'",
}


@pytest.mark.parametrize(("part", "read"), [("python", python_interface), ("cli", command_line)])
def test_every_released_name_takes_the_same_calls(part, read):
    promised, current = PROMISED[part], read()
    promised = {name: old and [WIDENED.get(w, w) for w in old] for name, old in promised.items()}
    assert sorted(set(promised) - set(current)) == []
    found = {name: breaks(old, current[name] or []) for name, old in promised.items() if old}
    assert {name: reasons for name, reasons in found.items() if reasons} == {}


@pytest.mark.parametrize(
    ("function", "is_compatible"),
    [
        (lambda a, b=1, *, c=2, **options: 0, True),
        (lambda a=0, b=1, new=0, *, newer=0, c=2, **others: 0, True),
        (lambda a, b=1, c=2, **options: 0, True),
        (lambda a, new=0, b=1, *, c=2, **options: 0, False),
        (lambda a, *, b=1, c=2, **options: 0, False),
        (lambda a, /, b=1, *, c=2, **options: 0, False),
        (lambda a, b=1, *, c=3, **options: 0, False),
        (lambda a, b=1, *, c, **options: 0, False),
        (lambda a, b=1, *, renamed=2, **options: 0, False),
        (lambda a, b=1, *, c=2, new, **options: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
    ],
)
def test_additions_pass_and_changes_fail(function, is_compatible):
    promised = ["a", "b=1", "*", "c=2", "**options"]
    assert (not breaks(promised, parameters(function))) == is_compatible
