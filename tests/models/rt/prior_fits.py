"""Results made of draws from a model's prior, which need no sampler."""

import numpy as np
import pandas as pd
import pymc as pm

from epimodels._core.record import attach_record
from epimodels._utils.arviz_compat import from_groups, groups_of

GENERATION, DELAY = [0, 0.3, 0.5, 0.2], [0.1, 0.4, 0.3, 0.2]


def counts(n_days, areas=None, level=200.0):
    days = pd.date_range("2021-03-01", periods=n_days)
    return pd.Series(level, days) if areas is None else pd.DataFrame(level, days, list(areas))


def as_result(model, n_draws=4, seed=1):
    drawn = pm.sample_prior_predictive(
        n_draws, model, random_seed=seed, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    groups = groups_of(drawn)
    kept = {name: groups[name] for name in ("observed_data", "constant_data") if name in groups}
    result = from_groups({"posterior": groups["prior"], **kept})
    attach_record(result, model)
    return result


def with_draws(result, **values):
    """The result with some variables' draws replaced."""
    groups = groups_of(result)
    posterior = groups["posterior"].copy(deep=True)
    for name, value in values.items():
        posterior[name].values[:] = np.asarray(value)
    return from_groups({**groups, "posterior": posterior})
