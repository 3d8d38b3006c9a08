"""R_t and infections as they looked on each day, from the reports up to that day only."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epimodels._errors import InputError
from epimodels._fit import Fit
from epimodels._state_space import PathDraws
from epimodels._wording import times
from epimodels.models.renewal import layout as at
from steps._kernels.dynamics import load
from steps._kernels.particle_filter import new_swarm, particle_filter
from steps._kernels.swarm import new_lineage

_N_FILTERS, _N_PARTICLES = 4, 5000


def real_time_estimates(fit: Fit, probability: float) -> pd.DataFrame:
    """Pool a few plain filters, each at one draw of the parameters from the whole series."""
    draws, rng = PathDraws.of(fit), np.random.default_rng(0)  # The same table each time.
    plain = replace(draws.dynamics, propose=None, log_correction=None, look_ahead=None, n_work=0)
    program, days = load(plain), fit.setup.days
    givens = [draws.given(sample) for sample in rng.integers(len(draws), size=_N_FILTERS)]
    filters: list[tuple[Any, ...]] = [
        (given, *new_swarm(program, _N_PARTICLES)) for given in givens
    ]
    unrecorded, increment = new_lineage(0, at.N_VALUES, _N_PARTICLES), np.empty(1)
    levels = [0.5, (1 - probability) / 2, (1 + probability) / 2]

    rows = []
    for t in range(len(days)):
        filters = [
            (given, swarm, log_weights)
            for given, swarm, log_weights in filters
            if particle_filter(program, given, swarm, log_weights, t, increment, unrecorded, rng)
            > -np.inf
        ]
        if not filters:
            raise InputError(
                f"No filtered estimate exists from {times(days[[t]])}: the count there was out of "
                "reach of all that was known before it."
            )
        values = np.hstack([swarm[[at.RT, at.INFECTIONS]] for _, swarm, _ in filters])
        weights = np.exp(np.concatenate([log_weights for *_, log_weights in filters]))
        rows.append(
            [np.quantile(row, levels, weights=weights, method="inverted_cdf") for row in values]
        )
    columns = [
        f"{name}_filtered{end}" for name in ("Rt", "infections") for end in ("", "_lower", "_upper")
    ]
    return pd.DataFrame(np.reshape(rows, (len(days), -1)), days, columns)
