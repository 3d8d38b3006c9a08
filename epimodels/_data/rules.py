"""Which version of the rules about data is in force.

A saved result holds its factory's raw arguments, so its model is built again under the rules that
it was fitted with. Version 1, that of results in format 1, differs in that:

- a count after a gap is a total only with `totals=True` on daily data, and the first never is;
- a series' `attrs` and the name of its index mean nothing;
- zeros at the end are counts, unless the same days were a backlog a week earlier;
- 20240330 is a day number, and a date decades from the others is accepted;
- the index of a pmf is ignored.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LATEST_RULES = 2

_version: ContextVar[int] = ContextVar("data_rules", default=LATEST_RULES)


def rules_version() -> int:
    return _version.get()


@contextmanager
def under_rules(version: int) -> Iterator[None]:
    token = _version.set(version)
    try:
        yield
    finally:
        _version.reset(token)
