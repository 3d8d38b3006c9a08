"""The filter, particle Metropolis-Hastings, SMC² and the evidence, against the Kalman filter."""

from dataclasses import replace
from functools import cache

import cloudpickle as pickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import steps
from steps.smc2 import rejuvenation, run
from steps.state_space.kernels.dynamics import gather, load
from steps.state_space.kernels.particle_filter import filter_whole_series
from tests.monte_carlo import TOLERANCE, worst_error
from tests.steps.toy_models import (
    AUTOREGRESSION,
    FLIPS,
    PROPOSALS,
    enumerate_flips,
    kalman_smoother,
)

HEADS = np.array([0.8, 0.9, np.nan, 1.6, 1.2, 0.7])
LEVELS = np.array([0.3, -0.8, 1.4, np.nan, np.nan, 2.1, 0.9, -0.2, -2.9, -1.0, 0.4, 3.1])
QUIET = {"progressbar": False, "cores": 1, "random_seed": 1}
FAST = {"mode": "FAST_COMPILE"}


def flips_given(dynamics, n_particles):
    return gather(dynamics, [], np.zeros((6, 0)), HEADS[:, None], [[0.4]], n_particles)


@pytest.mark.parametrize("proposals", [{}, PROPOSALS], ids=["bootstrap", "proposal"])
def test_the_likelihood_estimate_is_unbiased(proposals):
    dynamics, rng = replace(FLIPS, **proposals), np.random.default_rng(1)
    arguments = load(dynamics), flips_given(dynamics, 5), 5, rng
    estimates = np.exp([filter_whole_series(*arguments)[1] for _ in range(10_000)])
    assert worst_error(estimates, enumerate_flips(HEADS, 0.4)[1].sum()) < TOLERANCE


def levels_model(readings=LEVELS, dynamics=AUTOREGRESSION):
    """A continuous prior, a discrete one, and a potential."""
    seen = np.flatnonzero(~np.isnan(readings))
    with pm.Model(coords={"day": range(len(readings)), "value": [0]}) as model:
        noise = pm.Uniform("noise", 0.3, 3)
        tenths = pm.DiscreteUniform("tenths", 5, 14)
        pm.Potential("tilt", -noise)
        level = steps.StateSpace(
            "level", dynamics, [0.8, tenths / 10], n_times=len(readings), dims=("day", "value")
        )
        pm.Deterministic("doubled", 2 * steps.states(level)[:, 0], dims="day")
        steps.Emission("reading", level, [noise], times=seen, observed=readings[seen])
    return model


@cache
def exact(n_times=None):
    """The posterior means of noise, tenths and the levels; and the log evidence."""
    readings = LEVELS[:n_times]
    grid = [(0.3 + 2.7 * (i + 0.5) / 100, tenths) for i in range(100) for tenths in range(5, 15)]
    fits = [kalman_smoother(readings, 0.8, tenths / 10, noise) for noise, tenths in grid]
    weights = np.exp([fit[2] - noise for fit, (noise, _) in zip(fits, grid, strict=True)])
    values = np.column_stack([grid, [fit[0] for fit in fits]])
    return weights @ values / weights.sum(), np.log(weights.mean())


def columns(posterior):
    parts = [posterior[name].values[..., None] for name in ("noise", "tenths")]
    return np.concatenate([*parts, posterior["level"].values[..., 0]], axis=-1)


def chain_error(model, make_steps, draws=1500):
    with model, pytensor.config.change_flags(**FAST):
        step = make_steps()
        result = pm.sample(
            draws, tune=100, chains=1, step=step, compute_convergence_checks=False, **QUIET
        )
    return worst_error(columns(result.posterior)[0], exact()[0]), result


def test_pm_sample_chooses_the_marginal_step_and_finds_the_posterior():
    model = levels_model(dynamics=replace(AUTOREGRESSION, marginal=True))
    error, result = chain_error(model, lambda: None, draws=600)
    assert error < TOLERANCE
    assert "marginal_acceptance" in result.sample_stats
    assert not {"update_rate", "parameter_acceptance", "accept"} & set(result.sample_stats)


def mixed_steps():
    model = pm.modelcontext(None)
    return [
        steps.ParticleMetropolis([model["level"], model["tenths"]], n_particles=4, n_moves=1),
        steps.AdaptiveMetropolis([model["noise"]], n_moves=1),
        steps.ParticleGibbs([model["level"]], n_particles=8),
    ]


def test_it_is_exact_with_few_particles_beside_steps_that_change_the_point():
    assert chain_error(levels_model(), mixed_steps)[0] < TOLERANCE


def test_drawing_the_current_estimate_afresh_is_caught(monkeypatch):
    plain = steps.ParticleMetropolis._filter
    monkeypatch.setattr(steps.ParticleMetropolis, "_filter", lambda self, p, **_: plain(self, p))
    assert chain_error(levels_model(), mixed_steps)[0] > TOLERANCE


def test_a_pickled_step_gives_the_same_chain_and_starts_each_afresh():
    with levels_model() as model:
        step = steps.ParticleMetropolis(model.free_RVs, compile_kwargs=FAST)
    ends = []
    for one in (step, step, pickle.loads(pickle.dumps(step))):
        one.set_rng(np.random.default_rng(3))
        point = {
            "noise_interval__": np.array(0.0),
            "tenths": np.array(9),
            "level": np.zeros((12, 1)),
        }
        for _ in range(60):
            point, _ = one.step(point)
        ends.append(point["level"])
    assert np.array_equal(ends[0], ends[1])
    assert np.array_equal(ends[0], ends[2])


@pytest.mark.parametrize("use", [steps.sample_smc2, steps.evidence])
def test_a_term_on_the_path_raises_an_error_that_names_it(use):
    with levels_model() as model:
        pm.Potential("extra", model["level"].sum())
        with pytest.raises(steps.UnsupportedTermError, match="`extra`"):
            use(model)


def runs_error(result):
    """Independent runs are the batches."""
    means, log_evidence = exact()
    ratios = np.exp(result.sample_stats["log_evidence"].values - log_evidence)
    values = np.column_stack([columns(result.posterior).mean(axis=1), ratios])
    return np.max(np.abs(values.mean(axis=0) - [*means, 1.0]) / stats.sem(values))


SMALL = {
    "n_parameters": 160,
    "n_particles": 8,
    "max_particles": 8,
    "n_moves": 2,
    "chains": 16,
    **QUIET,
}


@pytest.fixture(scope="module")
def sequential():
    return steps.sample_smc2(levels_model(), **SMALL)


def test_smc2_finds_the_posterior_and_the_evidence(sequential):
    assert sequential.sample_stats["n_rejuvenations"].sum() >= 16
    assert runs_error(sequential) < TOLERANCE
    doubled = sequential.posterior["doubled"].values
    np.testing.assert_allclose(doubled, 2 * sequential.posterior["level"].values[..., 0])


def test_filtered_draws_are_the_posterior_of_the_series_so_far(sequential):
    means, _ = exact(9)
    day = sequential["filtered"].sel(day=8)
    values = np.stack([day[name].mean("draw") for name in ("noise", "tenths", "doubled")], axis=1)
    errors = (values.mean(axis=0) - [*means[:2], 2 * means[-1]]) / stats.sem(values)
    assert np.abs(errors).max() < TOLERANCE


def test_smc2_is_exact_when_every_report_is_tempered(monkeypatch):
    monkeypatch.setattr(run, "_TEMPER_BELOW", 0.9)
    monkeypatch.setattr(run, "_safe_rise", lambda population, term, rest: min(rest, 0.6))
    assert runs_error(steps.sample_smc2(levels_model(), **SMALL)) < TOLERANCE


def test_moves_that_ignore_the_likelihood_are_caught(monkeypatch):
    monkeypatch.setattr(
        rejuvenation, "_log_target", lambda evaluated, *_: evaluated.log_prior.copy()
    )
    assert runs_error(steps.sample_smc2(levels_model(), **SMALL)) > TOLERANCE


def test_resuming_is_exact_and_leaves_the_earlier_result_alone():
    early = steps.sample_smc2(levels_model(LEVELS[:7]), **SMALL)
    before = early["smc2_state"]["run0_swarms"].values.copy()
    assert runs_error(steps.resume_smc2(early, levels_model(), **QUIET)) < TOLERANCE
    assert np.array_equal(early["smc2_state"]["run0_swarms"].values, before)
    with pytest.raises(ValueError, match="position 0 has changed"):
        steps.resume_smc2(early, levels_model(LEVELS + 1), **QUIET)


def test_the_draws_do_not_depend_on_the_threads():
    options = SMALL | {"chains": 1, "window": 4}
    one, three = (steps.sample_smc2(levels_model(), **options | {"cores": n}) for n in (1, 3))
    assert np.array_equal(one.posterior["level"], three.posterior["level"])
    assert "approximation" in one.posterior.attrs


@pytest.mark.parametrize("window", [None, 6])
def test_noisy_filters_are_given_more_particles(window):
    readings = np.tile([2.5, -2.5], 15)
    with pm.Model() as model:
        level = steps.StateSpace("level", AUTOREGRESSION, [0.8, pm.Uniform("sd", 1, 2)], n_times=30)
        steps.Emission("reading", level, [0.3], observed=readings)
    options = SMALL | {"chains": 1, "n_particles": 2, "max_particles": 64, "window": window}
    result = steps.sample_smc2(model, **options)
    assert result.sample_stats["n_particles"].values[0, -1] > 8
    assert np.isfinite(result.posterior["level"]).all()


def test_the_evidence_has_an_honest_standard_error(sequential):
    model, truth = levels_model(), exact()[1]
    draws = {"posterior": sequential.posterior.isel(chain=[0, 1])}
    options = {"draws": 400, "n_particles": 64, "progressbar": False, "cores": 1}
    found = [steps.evidence(model, draws, random_seed=seed, **options) for seed in range(16)]
    errors = np.array([(one.log_evidence - truth) / one.se for one in found])
    assert abs(errors.mean()) * np.sqrt(16) < TOLERANCE
    assert 1e-4 < stats.chi2.cdf(errors @ errors, 16) < 1 - 1e-4


def test_the_evidence_of_fixed_parameters_is_the_likelihood():
    with pm.Model():
        level = steps.StateSpace("level", AUTOREGRESSION, [0.8, 0.7], n_times=3)
        steps.Emission("reading", level, [0.9], observed=LEVELS[:3])
        found = steps.evidence(draws=500, **QUIET)
    truth = kalman_smoother(LEVELS[:3], 0.8, 0.7, 0.9)[2]
    assert abs(found.log_evidence - truth) < TOLERANCE * found.se < 0.05


def test_the_evidence_counts_the_volume_of_a_simplex():
    with pm.Model():
        pm.Categorical("side", pm.Dirichlet("shares", np.ones(3)), observed=[0, 0])
        level = steps.StateSpace("level", AUTOREGRESSION, [0.8, 0.7], n_times=3)
        steps.Emission("reading", level, [0.9], observed=LEVELS[:3])
        found = steps.evidence(
            result=steps.sample_smc2(**SMALL | {"chains": 1}), draws=1000, **QUIET
        )
    truth = kalman_smoother(LEVELS[:3], 0.8, 0.7, 0.9)[2] + np.log(1 / 6)
    assert abs(found.log_evidence - truth) < TOLERANCE * found.se < 0.1
