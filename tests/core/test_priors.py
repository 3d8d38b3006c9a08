import numpy as np
import pymc as pm
import pytest

import epimodels as em


def renewal(name="", **priors):
    return em.renewal(np.full(14, 9), [0, 1], weekday=True, priors=priors, name=name)


def test_a_number_or_array_fixes_a_parameter():
    model = renewal(dispersion=5, weekday_effect=np.ones(7), change_probability=0, seed_growth=0)
    assert [variable.name for variable in model.free_RVs] == ["path"]
    assert not em.simulate(model, random_seed=0)["change"].any()


def test_one_distribution_serves_several_parameters_independently():
    prior = pm.Uniform.dist(1, 2)
    truth = em.simulate(renewal(dispersion=prior, weekday_effect=prior), random_seed=0)
    values = np.append(truth["weekday_effect"], truth["dispersion"])
    assert len(set(values)) == 8
    assert ((values > 1) & (values < 2)).all()


def test_a_prior_object_of_pymc_extras_is_accepted():
    class Prior:
        def create_variable(self, name):
            return pm.Uniform(name, 70, 71)

    assert 70 < em.simulate(renewal(dispersion=Prior()), random_seed=0)["dispersion"] < 71


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"dispersion": -1}, "must be positive"),
        ({"change_probability": 2}, "between 0 and 1"),
        ({"dispersion": "vague"}, "a number, an array"),
        ({"weekday_effect": [1, 1]}, r"shape \(2,\), and the parameter has \(7,\)"),
        ({"dispersion": pm.Normal.dist(0, 1)}, "reaches from -"),
    ],
)
def test_a_bad_prior_is_named(priors, message):
    with pytest.raises(em.InputError, match=message):
        renewal(**priors)


def test_a_variable_of_another_model_is_refused():
    with pm.Model():
        stranger = pm.Exponential("stranger", 1)
    with pytest.raises(em.InputError, match="belongs to another model"):
        renewal(dispersion=stranger)


def test_two_components_need_two_names():
    with pm.Model():
        renewal("north")
        with pytest.raises(em.InputError, match="already has a component named 'north'"):
            renewal("north")
