"""What a user of PyMC may do to the model."""

import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest

import epimodels as em
from epimodels.models.rt.sampling.step import RtStep
from tests.models.rt.variety import DELAY, GENERATION, counts, uncompiled, wave

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.DataWarning")
N_DAYS = 20
BRIEFLY = {"draws": 40, "tune": 40, "chains": 1, "cores": 1, "random_seed": 0}
QUIETLY = {"progressbar": False, "compute_convergence_checks": False}


@pytest.fixture(autouse=True)
def nothing_compiles():
    with uncompiled(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def small(cases=None, **options):
    cases = counts(N_DAYS) if cases is None else cases
    return em.rt(cases, GENERATION, DELAY, weekday=False, **options)


def fit(model, **options):
    return em.sample(model, **BRIEFLY | QUIETLY | options)


def level(result, name="infections"):
    return float(result.posterior[name].median())


@pytest.fixture(scope="module")
def fitted():
    return (model := small()), fit(model)


def renewed(infections):
    """What the days before each day infect at an R_t of 1, from the first that has them all."""
    return np.apply_along_axis(np.convolve, -1, infections, GENERATION, "valid")


def test_an_intervention_on_rt_changes_the_prior_epidemic():
    halved = pm.do(small(), {"Rt": np.full(N_DAYS, 0.5)})
    drawn = pm.sample_prior_predictive(20, model=halved, random_seed=0)
    infections = drawn.prior["infections"].to_numpy()
    np.testing.assert_allclose(infections[..., 4:], 0.5 * renewed(infections))
    assert drawn.prior_predictive["cases"][..., -1].median() < 10


def test_an_intervention_on_rt_changes_the_posterior_epidemic(fitted):
    model, result = fitted
    halved = pm.do(model, {"Rt": np.full(N_DAYS, 0.5)})
    drawn = pm.sample_posterior_predictive(
        result, halved, var_names=["infections", "cases"], random_seed=0, progressbar=False
    ).posterior_predictive
    infections = drawn["infections"].to_numpy()
    np.testing.assert_allclose(infections[..., 4:], 0.5 * renewed(infections))
    assert drawn["cases"][..., -1].median() < 10


def test_the_posterior_predicts_the_reports(fitted):
    model, result = fitted
    drawn = pm.sample_posterior_predictive(result, model, random_seed=0, progressbar=False)
    medians = drawn.posterior_predictive["cases"].median(["chain", "draw"])
    assert np.abs(medians / counts(N_DAYS) - 1).mean() < 0.15


@pytest.mark.parametrize("sample", [em.sample, pm.sample])
def test_pymcs_steps_stand_in_once_rt_is_set(sample):
    steady = pm.do(small(priors={"noise_sd": 0}), {"Rt": np.ones(N_DAYS)})
    result = sample(model=steady, **BRIEFLY | QUIETLY | {"draws": 2, "tune": 2})
    assert "path_acceptance" not in result.sample_stats
    infections = result.posterior["infections"].to_numpy()
    np.testing.assert_allclose(infections[..., 4:], renewed(infections))


@pytest.mark.parametrize("change", [pm.do, pm.observe])
def test_a_parameter_can_be_set_or_observed(change):
    given = {"step_size": 1e-4, "feedback": 1e-6, "seed_level": 30.0}
    result = fit(change(small(priors={"change_probability": 0, "persistence": 0.9}), given))
    walk = result.posterior["walk"].to_numpy()
    assert (walk[..., 1:] - 0.9 * walk[..., :-1]).std() == pytest.approx(1e-4, rel=0.2)
    seeds = result.posterior["infections"][..., 0] / result.posterior["Rt"][..., 0]
    assert 20 < seeds.median() < 45


def test_other_reports_can_be_observed(fitted):
    more = pm.observe(small(), {"cases": 3 * counts(N_DAYS).to_numpy("int64")})
    assert level(fit(more)) / level(fitted[1]) == pytest.approx(3, rel=0.15)


def test_data_can_be_set_between_fits(fitted):
    with pm.Model() as model:
        small(ascertainment=pm.Data("share", 0.5))
    for share in (0.5, 0.25):
        pm.set_data({"share": share}, model=model)
        assert level(fitted[1]) / level(fit(model)) == pytest.approx(share, rel=0.15)


@pytest.mark.parametrize("sample", [em.sample, pm.sample])
def test_a_users_likelihood_is_part_of_the_posterior(sample):
    with pm.Model() as model:
        small(ascertainment=pm.Beta("share", 3, 3))
        pm.LogNormal("survey", pm.math.log(model["infections"][10]), 0.05, observed=400)
    result = sample(model=model, **BRIEFLY | QUIETLY)
    assert result.posterior["infections"][..., 10].median() == pytest.approx(400, rel=0.1)
    assert level(result, "share") == pytest.approx(93 / 400, rel=0.2)


def test_two_epidemics_share_a_hyperprior():
    with pm.Model() as model:
        typical = pm.Normal("typical", 0, 3)
        for name, seed in [("north", 1), ("south", 2)]:
            priors = {"seed_level": pm.LogNormal.dist(typical, 0.2), "noise_sd": 0, "feedback": 0}
            small(counts(N_DAYS, seed=seed), priors=priors, name=name)
    result = fit(model, initvals={"typical": 4.0})
    assert level(result, "typical") == pytest.approx(np.log(60), abs=0.4)
    for name in ("north", "south"):
        assert level(result, f"{name}::infections") == pytest.approx(88, rel=0.15)


def test_the_draws_are_the_same_on_any_number_of_cores():
    with pm.Model() as model:
        small(offset=pm.Normal("effect", 0, 0.1) * wave(N_DAYS).to_numpy())
    few = {"draws": 4, "tune": 4, "chains": 2}
    alone, forked = fit(model, **few), fit(model, **few, cores=2, mp_ctx="fork")
    np.testing.assert_array_equal(alone.posterior["Rt"], forked.posterior["Rt"])


def test_a_step_draws_the_same_after_the_pickling_that_spawn_needs():
    with small() as model:
        step, point = RtStep(model.free_RVs), model.initial_point()
    copied = pickle.loads(cloudpickle.dumps(step))
    for each in (step, copied):
        each.set_rng(np.random.default_rng(0))
    np.testing.assert_array_equal(step.step(point)[0]["walk"], copied.step(point)[0]["walk"])


def test_convolve_delays_a_series_and_each_area_of_a_frame():
    frame, delay = np.random.default_rng(0).random((9, 2)), em.Delay.from_pmf(DELAY)
    expected = np.array([np.convolve(np.r_[x[0], x[0], x], DELAY, "valid") for x in frame.T]).T
    np.testing.assert_allclose(delay.convolve(frame).eval(), expected)
    np.testing.assert_allclose(delay.convolve(frame[:, 0]).eval(), expected[:, 0])
    unsized = pytensor.tensor.vector()
    np.testing.assert_allclose(delay.convolve(unsized).eval({unsized: frame[:, 0]}), expected[:, 0])
    with pytest.raises(em.InputError, match="each day"):
        delay.convolve(3.0)
