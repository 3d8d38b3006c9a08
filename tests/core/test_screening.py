import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from epimodels._inference.screening import worst_entries


@pytest.mark.parametrize("fault", ["none", "shifted", "wider", "drifting", "sticky"])
def test_the_entries_that_arviz_finds_worst_are_among_those_chosen(fault):
    values = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(4, 101, 60)), axis=1)
    entry = values[..., 37]
    entry[0] += fault == "shifted"
    entry[0] *= 3 if fault == "wider" else 1
    entry += np.linspace(0, 2, 101) * (fault == "drifting")
    entry[:] = entry[:, np.arange(101) // 10] if fault == "sticky" else entry
    draws = xr.Dataset({"x": (("chain", "draw", "entry"), values)})
    worst = {int(np.argmax(az.rhat(draws)["x"].values)), int(np.argmin(az.ess(draws)["x"].values))}
    assert worst <= set(worst_entries(values))
    assert len(worst_entries(values)) <= 16
