"""The coupled model's forward draws keep an outbreak above the endemic state."""

import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import epimodels as em
from tests.models.coupled_outbreaks.tables import build, long_table

pytestmark = pytest.mark.filterwarnings("ignore:The effect of Potentials")
TABLE = long_table(np.arange(10).reshape(5, 2) + 1)
UNCOMPILED = {"mode": "FAST_COMPILE"}


def prior_of(model, n_draws, names=None):
    options = {"random_seed": 1, "return_inferencedata": False, "compile_kwargs": UNCOMPILED}
    return pm.sample_prior_predictive(n_draws, model=model, var_names=names, **options)


def test_prior_predictive_draws_are_ordered_and_from_the_prior_that_is_fitted():
    model = pickle.loads(cloudpickle.dumps(build(TABLE)))
    prior = prior_of(model, 300, [rv.name for rv in model.free_RVs if rv.name != "stage"])
    endemic, outbreak = (
        prior[f"{state}_mean_intercept"][:, None] + prior[f"{state}_area_effects"]
        for state in ("endemic", "outbreak")
    )
    assert (outbreak - endemic).min() >= 0.01
    # Two uniforms on (0.1, 1) that are at least 0.05 apart have a triangular gap.
    gap = prior["outbreak_autoregression"] - prior["endemic_autoregression"]
    assert stats.kstest(gap, stats.triang(0, 0.05, 0.85).cdf).pvalue > 0.001


def test_so_are_they_under_priors_of_other_kinds_whose_densities_are_unchanged():
    prior = pm.Truncated.dist(pm.Beta.dist(2, 2), 0.2, 0.9)
    model = build(TABLE, priors={"endemic_autoregression": 0.5, "outbreak_autoregression": prior})
    draws = prior_of(model, 20)
    assert draws["outbreak_autoregression"].min() >= 0.55
    assert draws["cases"].shape == (20, 4, 2)
    density = pm.logp(model["outbreak_autoregression"], 0.3).eval(mode="FAST_COMPILE")
    assert density == pytest.approx(np.log(stats.beta.pdf(0.3, 2, 2) / (0.972 - 0.104)))


def test_an_intervention_still_acts_and_simulation_keeps_the_order_around_it():
    fixed = {"endemic_area_precision": 1e8, "endemic_autoregression": 0.9}
    model = pm.do(build(TABLE), fixed)
    assert abs(prior_of(model, 10, ["endemic_area_effects"])["endemic_area_effects"]).max() < 1e-3
    assert em.simulate(model, random_seed=1)["outbreak_autoregression"] >= 0.95
