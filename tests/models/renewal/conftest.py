import warnings

import numpy as np
import pytest

import epimodels as em
from tests.models.renewal.fitting import DELAY, GENERATION_TIME, daily, quick_fit


@pytest.fixture(scope="session")
def stepped():
    """Six weeks from 1 March, in which R_t falls from 1.4 to 0.7 on the 22nd."""
    infections, rng = list(200 * 1.15 ** np.arange(-4, 0)), np.random.default_rng(0)
    for rt in [1.4] * 21 + [0.7] * 21:
        infections.append(rt * np.dot(infections[::-1][:4], GENERATION_TIME[1:]))
    expected = np.convolve(infections, DELAY, mode="valid")
    cases = daily(rng.negative_binomial(200, 200 / (200 + expected)))
    with warnings.catch_warnings(action="error", category=em.DataWarning):
        model = em.renewal(cases, GENERATION_TIME, DELAY)
    return model, quick_fit(model, chains=2)
