"""A user's term on a path moves the fit. The other factories' own tests check that exactly."""

import pymc as pm
import pytensor
import pytest
from pymc.model.fgraph import clone_model

import epimodels as em
import steps
from tests.habits.zoo import QUICK, model_of


@pytest.mark.parametrize(
    ("factory", "path"),
    [("stochastic_seir", "onsets"), ("switching_seir", "Rt"), ("changepoint_growth", "R0")],
)
def test_a_potential_on_the_path_pulls_it_and_is_never_ignored(factory, path):
    def last_values(result):
        return result.posterior[path].values[..., -3:].sum(axis=-1)

    options = QUICK | {"draws": 10, "tune": 20}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        plain = last_values(em.sample(model_of(factory), **options))
        with clone_model(model_of(factory)) as model:
            gap = (model[path][-3:].sum() - plain.mean()) / plain.std() - 2
            pm.Potential("belief", -8 * gap**2)
        result = em.sample(model, **options)
    assert abs((last_values(result).mean() - plain.mean()) / plain.std() - 2) < 1
    with pytest.raises(steps.UnsupportedTermError, match="`belief`"):
        em.compute_log_likelihood(result)
