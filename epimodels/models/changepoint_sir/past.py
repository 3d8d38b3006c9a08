"""What changes when a change-point model is fitted to a part of its data."""

from typing import Any

import numpy as np
import pandas as pd

from epimodels._parts import Part
from epimodels.models.changepoint_sir import dynamics
from epimodels.models.changepoint_sir.priors import given_starts


def arguments_between(part: Part, first: Any, last: Any) -> dict[str, Any]:
    """The given dates that are still inside, and the cases that were active at a later start."""
    outbreak, index = part.setup.outbreak, part.setup.index
    start = 0 if first is None else outbreak.reported.index.searchsorted(first)
    changed: dict[str, Any] = {}
    if (dates := part.declaration.arguments.get("changepoints")) is not None:
        starts = np.flatnonzero(given_starts(dates, index))
        changed["changepoints"] = list(index[starts[(starts > start) & (index[starts] <= last)]])
    if start and outbreak.epidemic.removals != dynamics.REPORTED:
        active = dynamics.rebuild(outbreak.epidemic, outbreak.steps[:start])[0][-1]
        changed["initial_active"] = float(np.fmin(active, outbreak.reported.iloc[start]))
    return changed


def outcomes(part: Part, values: pd.Series) -> pd.Series:
    """A day whose new cases were reported later still had a count, of zero."""
    is_paused = part.setup.outbreak.steps[:, dynamics.DAYS] == 0
    return values.mask(values.index.isin(part.setup.index[is_paused]), 0)
