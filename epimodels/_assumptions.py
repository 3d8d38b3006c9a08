"""Tell the user what was assumed about their data, and keep it for the result."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from epimodels._errors import DataWarning

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting_assumptions(sentences: list[str]) -> Iterator[None]:
    token = _collected.set(sentences)
    try:
        yield
    finally:
        _collected.reset(token)


def note(sentence: str) -> None:
    """Record, without a warning, something that the user asked for or would expect."""
    if (sentences := _collected.get()) is not None:
        sentences.append(sentence)


def assume(sentence: str) -> None:
    """Record an assumption, and warn of it."""
    note(sentence)
    warn(sentence, DataWarning)


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("epimodels."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
