"""What changes when the model is fitted to a part of its data."""

from typing import Any

from epimodels._parts import Part


def arguments_between(part: Part, first: Any, last: Any) -> dict[str, Any]:
    """The changes in reporting that are still inside."""
    start, *changes = part.setup.period_starts
    first = start if first is None else first
    return {"reporting_changes": [t for t in changes if first < t <= last]} if changes else {}
