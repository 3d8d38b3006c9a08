"""Checks of the plain options that several calls share."""

from typing import Any

import numpy as np
import pandas as pd

from epimodels._utils.errors import InputError


def whole_number(value: Any, what: str, least: int = 1, most: int | None = None) -> int:
    """The option `what`, if it is a whole number within the limits."""
    is_whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not is_whole or value < least or (most is not None and value > most):
        limits = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise InputError(f"{what}= must be a whole number {limits}, not {value!r}.")
    return int(value)


def interval_probability(probability: float) -> float:
    """The option of that name, if an interval can have it."""
    if not 0 < probability < 1:
        raise InputError(f"probability= must lie between 0 and 1, not {probability}.")
    return probability


def as_time(label: Any, index: pd.Index, what: str) -> Any:
    """A user's date or day number, as a label of the index's kind."""
    is_number = isinstance(label, int | np.integer)
    if isinstance(index, pd.DatetimeIndex) and not is_number:
        try:
            return pd.Timestamp(label)
        except (TypeError, ValueError):
            pass
    elif is_number and not isinstance(index, pd.DatetimeIndex):
        return int(label)
    kind = "dates" if isinstance(index, pd.DatetimeIndex) else "day numbers"
    raise InputError(f"{what} must be given in {kind}, like the data, not as {label!r}.")
