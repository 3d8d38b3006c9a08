"""A what-if for a forecast."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epimodels._errors import InputError


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """How the future differs from what the model expects. By default it does not.

    Attributes
    ----------
    transmission
        A factor on transmission: 0.7 is a cut of 30%.
    start
        The first date on which that factor holds. By default, the first of the forecast.
    regime
        A regime to hold throughout, for the switching model.
    covariates
        The covariates' future values, laid out like their past ones.
    """

    transmission: float = 1.0
    start: Any = None
    regime: int | None = None
    covariates: Any = None

    def __post_init__(self) -> None:
        if not 0 <= self.transmission < math.inf:
            raise InputError(f"transmission= is a factor of 0 or more, not {self.transmission}.")

    def factors(self, future: pd.Index) -> np.ndarray:
        """The factor on transmission at each future time."""
        if self.start is None:
            return np.full(len(future), float(self.transmission))
        start = pd.Timestamp(self.start) if isinstance(future, pd.DatetimeIndex) else self.start
        if not future[0] <= start <= future[-1]:
            raise InputError(
                f"The scenario starts at {self.start}, outside the forecast, which runs from "
                f"{future[:1].astype(str)[0]} to {future[-1:].astype(str)[0]}."
            )
        return np.where(future >= start, float(self.transmission), 1.0)
