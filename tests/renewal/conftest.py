import warnings

import numpy as np
import pandas as pd
import pytest

import epimodels as em
from tests.renewal.fitting import DELAY, GENERATION_TIME, daily, quick_fit


@pytest.fixture(scope="session")
def stepped():
    """Six weeks in which R_t falls from about 1.5 to about 0.6 on 22 March."""
    days, rng = np.arange(42), np.random.default_rng(0)
    level = 200 * np.exp(np.where(days < 23, 0.14 * days, 0.14 * 23 - 0.15 * (days - 23)))
    cases = daily(rng.negative_binomial(200, 200 / (200 + level)))
    assert cases.index[21] == pd.Timestamp("2021-03-22")
    with warnings.catch_warnings(action="error", category=em.DataWarning):
        model = em.renewal(cases, GENERATION_TIME, DELAY)
    return model, quick_fit(model, chains=2)
