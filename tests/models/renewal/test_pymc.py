"""The factory gives a real PyMC model."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import epimodels as em
import steps
from tests.models.renewal.fitting import DELAY, FIXED, GENERATION_TIME, daily, quick_fit
from tests.monte_carlo import TOLERANCE, worst_gap

CASES = daily([20, 24, 31, 28, 40, 47, 45, 60, 72, 70, 91, 99])


def small_model(priors=FIXED, **options):
    return em.renewal(CASES, GENERATION_TIME, DELAY, priors=priors, **options)


def test_plain_pm_sample_picks_our_steps_and_agrees():
    model = small_model({"change_probability": 0.05})
    options = {"draws": 1200, "tune": 100, "chains": 1}
    plain = pm.sample(
        model=model, random_seed=2, progressbar=False, compute_convergence_checks=False, **options
    )
    assert {"update_rate", "parameter_acceptance"} <= set(plain.sample_stats.data_vars)
    ours = quick_fit(model, **options)
    for name in ("Rt", "dispersion"):
        draws = [np.log(result.posterior[name].values[0]) for result in (plain, ours)]
        assert worst_gap(*draws) < TOLERANCE
    with pytest.raises(em.InputError, match="model="):
        em.summary(plain)
    assert em.summary(plain, model=model).index.equals(CASES.index)


def test_predictive_sampling_and_arviz(stepped):
    model, result = stepped
    prior = pm.sample_prior_predictive(5, model=model, random_seed=0)
    assert prior.prior_predictive["cases"].shape == (1, 5, 42)
    predicted = pm.sample_posterior_predictive(result, model, random_seed=0, progressbar=False)
    medians = predicted.posterior_predictive["cases"].median(["chain", "draw"])
    np.testing.assert_allclose(medians, result.observed_data["cases"], rtol=0.3)
    assert len(az.summary(result, var_names=["dispersion", "weekday_effect"])) == 8


def test_an_intervention_fixes_a_parameter():
    model = pm.do(small_model({"change_probability": 0.02, "seed_growth": 0}), {"dispersion": 30.0})
    result = quick_fit(model, draws=20, tune=20)
    assert (em.summary(result)["Rt"] > 1).all()
    assert [variable.name for variable in model.free_RVs] == ["path"]


def test_two_regions_share_a_hyperprior():
    with pm.Model() as model:
        typical = pm.LogNormal("typical", 3, 1)
        priors = {"change_probability": 0.02, "dispersion": pm.Gamma.dist(mu=typical, sigma=5)}
        em.renewal(CASES, GENERATION_TIME, priors=priors, name="north")
        falling = daily(CASES.values[::-1][:10], first="2021-04-01")
        em.renewal(falling, GENERATION_TIME, priors={**FIXED, "dispersion": typical}, name="south")
    result = quick_fit(model, draws=60, tune=60)
    assert result.posterior["typical"].std() > 0
    np.testing.assert_allclose(result.posterior["south::dispersion"], result.posterior["typical"])
    north, south = em.summary(result, name="north"), em.summary(result, name="south")
    assert south.index.equals(falling.index)
    assert north["Rt"].median() > 1 > south["Rt"].median()
    with pytest.raises(em.InputError, match="'north', 'south'"):
        em.summary(result)


def test_a_seed_gives_the_same_draws_in_any_process():
    model, options = (
        small_model({"change_probability": 0.02}),
        {"draws": 15, "tune": 45, "chains": 2},
    )
    alone = quick_fit(model, **options).posterior
    spawned = quick_fit(model, **options, cores=2, mp_ctx="spawn").posterior
    for name in ("Rt", "dispersion"):
        np.testing.assert_array_equal(alone[name], spawned[name])
    assert not np.array_equal(*alone["Rt"].values)


def test_a_further_likelihood_is_fitted_and_forecast_and_never_ignored_later(tmp_path):
    with small_model() as model:
        pm.Normal("survey", model["infections"][-1], 1.5, observed=110)
    em.save(quick_fit(model, draws=20, tune=60, chains=1), tmp_path / "fit.nc")
    result = em.load(tmp_path / "fit.nc")
    assert abs(result.posterior["infections"][..., -1].mean() - 110) < 4
    assert 0 < result.sample_stats["term_acceptance"].mean() < 1
    assert em.forecast(result, 2, random_seed=1)["cases"].shape == (1, 20, 2)
    for use in (em.compute_log_likelihood, lambda _: em.evidence(model), em.waic):
        with pytest.raises(steps.UnsupportedTermError, match="`survey`"):
            use(result)
    with pytest.raises(em.InputError, match="`survey`"):
        em.evidence(result)
    assert "cases" in em.compute_log_likelihood(result, kind="conditional").log_likelihood


def test_short_chains_get_a_warning_that_says_what_to_do():
    with pytest.warns(em.ConvergenceWarning, match=r"ESS is under 400 for Rt.*draws=1000"):
        result = quick_fit(small_model(), draws=20, chains=2, compute_convergence_checks=True)
    assert not em.convergence(result)
    assert result.posterior.sizes["draw"] == 20


def test_default_chains_go_on_until_they_converge(monkeypatch):
    monkeypatch.setattr("epimodels.models.renewal.sampling.USUAL_DRAWS", 90)
    result = em.sample(small_model(), cores=1, random_seed=1, progressbar=False)
    assert em.convergence(result)
    n_draws = result.posterior.sizes["draw"]
    assert 90 < n_draws <= 360
    assert list(result.sample_stats["draw"].values) == list(range(n_draws))
    assert len(em.summary(result)) == len(CASES)
