"""The paper's scenario: two interventions, and then a resurgence."""

import numpy as np
import pandas as pd

from epimodels._data.delay import Delay
from epimodels._utils.types import RandomSeed

GENERATION_TIME = Delay.weibull(mean=5.0, sd=1.9)
DELAY = Delay.lognormal(mean=5.5, sd=2.1)
JUMPS = {0: 3.2, 23: 1.6, 33: 0.5, 83: 3.0}
_N_DAYS, _STEP_SIZE, _SEED, _DISPERSION = 100, 0.05, 100, 50


def simulate_epidemic(random_seed: RandomSeed = None) -> pd.DataFrame:
    """A hundred days of `cases`, with the true `Rt` and `infections`.

    R_t walks between its jumps. Before the first day, 100 were infected each day.
    """
    rng = np.random.default_rng(random_seed)
    generation, delay = GENERATION_TIME.pmf[1:], DELAY.pmf
    before = max(len(generation), len(delay))
    rt, infections = np.empty(_N_DAYS), np.full(before + _N_DAYS, _SEED)
    for day in range(_N_DAYS):
        rt[day] = JUMPS[day] if day in JUMPS else abs(rt[day - 1] + _STEP_SIZE * rng.normal())
        recent = infections[: before + day][::-1][: len(generation)]
        infections[before + day] = rng.poisson(rt[day] * (recent @ generation) / generation.sum())
    expected = np.convolve(infections, delay)[before : before + _N_DAYS]
    cases = rng.poisson(expected * rng.gamma(_DISPERSION, 1 / _DISPERSION, _N_DAYS))
    days = pd.date_range("2024-01-01", periods=_N_DAYS, name="time")
    return pd.DataFrame({"cases": cases, "Rt": rt, "infections": infections[before:]}, days)
