from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from numba import njit

import steps
from steps.state_space.kernels.csmc import csmc
from steps.state_space.kernels.dynamics import gather, load
from tests.monte_carlo import TOLERANCE, worst_error
from tests.steps.toy_models import (
    AUTOREGRESSION,
    FLIPS,
    PROPOSALS,
    enumerate_flips,
    kalman_smoother,
)

HEADS = np.array([0.8, 0.9, np.nan, 1.6, 1.2, 0.7])
LEVELS = np.array([0.3, -0.8, 1.4, np.nan, np.nan, 2.1, 0.9, -0.2])


def run_chain(dynamics, parameters, readings, noise, n_particles, resample_below, n_draws=20_000):
    inputs = np.zeros((len(readings), 0))
    given = gather(dynamics, parameters, inputs, readings[:, None], [[noise]], n_particles)
    rng, path = np.random.default_rng(1), np.zeros((len(readings), 1))
    draws = []
    for _ in range(n_draws):
        path, _ = csmc(
            load(dynamics), given, path, 0, len(path), n_particles, resample_below, True, rng
        )
        draws.append(path[:, 0])
    return np.array(draws[100:])


def error_on_flips(dynamics, n_particles, resample_below):
    """Compares the probability of every path that is not too rare to estimate."""
    paths, joint = enumerate_flips(HEADS, 0.7)
    posterior = joint / joint.sum()
    common = posterior > 0.01
    draws = run_chain(dynamics, [], HEADS, 0.7, n_particles, resample_below)
    return worst_error((draws[:, None] == paths[common]).all(axis=2), posterior[common])


@pytest.mark.parametrize("proposals", [{}, PROPOSALS], ids=["bootstrap", "proposal"])
@pytest.mark.parametrize(("n_particles", "resample_below"), [(2, 1.0), (3, 0.8), (8, 0.5)])
def test_a_path_with_memory_matches_enumeration(proposals, n_particles, resample_below):
    assert error_on_flips(replace(FLIPS, **proposals), n_particles, resample_below) < TOLERANCE


def test_enumeration_catches_ancestor_weights_that_stop_short():
    assert error_on_flips(replace(FLIPS, memory=1), 3, 1.0) > TOLERANCE


def test_windows_alone_match_enumeration():
    paths, joint = enumerate_flips(HEADS, 0.7)
    common, dynamics = joint / joint.sum() > 0.01, replace(FLIPS, **PROPOSALS)
    given = gather(dynamics, [], np.zeros((6, 0)), HEADS[:, None], [[0.7]], 3)
    rng, path, draws = np.random.default_rng(1), np.zeros((6, 1)), []
    for first in rng.integers(4, size=30_000):
        path, _ = csmc(load(dynamics), given, path, first, first + 3, 3, 0.8, True, rng)
        draws.append((path[:, 0] == paths[common]).all(axis=1))
    assert worst_error(draws[100:], joint[common] / joint.sum()) < TOLERANCE


def error_on_levels(dynamics, n_particles):
    mean, variance, _ = kalman_smoother(LEVELS, 0.8, 0.7, 0.9)
    draws = run_chain(dynamics, [0.8, 0.7], LEVELS, 0.9, n_particles, 0.8)
    return max(worst_error(draws, mean), worst_error((draws - mean) ** 2, variance))


@pytest.mark.parametrize("n_particles", [2, 5])
def test_a_markov_path_matches_the_kalman_smoother(n_particles):
    assert error_on_levels(AUTOREGRESSION, n_particles) < TOLERANCE


@njit(cache=True)
def any_step_is_as_likely(t, previous, current, given, out):
    pass


def test_the_kalman_smoother_catches_a_wrong_transition_density():
    assert error_on_levels(replace(AUTOREGRESSION, log_transition=any_step_is_as_likely), 5) > 9


def autoregression(noise=0.9):
    """Call inside a model."""
    seen = np.flatnonzero(~np.isnan(LEVELS))
    level = steps.StateSpace("level", AUTOREGRESSION, [0.8, 0.7], n_times=len(LEVELS))
    data = pm.Data("data", LEVELS[seen])
    steps.Emission("reading", level, [noise], times=seen, observed=data)
    return level


def sample(**options):
    options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, **options}
    return pm.sample(tune=200, random_seed=1, **options)


def test_pm_sample_picks_our_steps_and_finds_the_joint_posterior():
    grid = np.linspace(0.2, 3, 561)
    exact = [kalman_smoother(LEVELS, 0.8, 0.7, noise) for noise in grid]
    weights = np.exp([log_likelihood for *_, log_likelihood in exact])
    weights /= weights.sum()
    with pm.Model():
        autoregression(pm.Uniform("noise", 0.2, 3))
        result = sample(draws=3000)
    assert {"update_rate", "parameter_acceptance"} <= set(result.sample_stats)
    assert worst_error(result.posterior["noise"].values[0], weights @ grid) < TOLERANCE
    mean = weights @ [mean for mean, *_ in exact]
    assert worst_error(result.posterior["level"].values[0, ..., 0], mean) < TOLERANCE


def test_the_step_sees_data_that_are_set_after_it_was_made():
    with pm.Model():
        step = steps.ParticleGibbs([autoregression()])
        pm.set_data({"data": -LEVELS[~np.isnan(LEVELS)]})
        draws = sample(draws=1000, step=step).posterior["level"].values[0, ..., 0]
    assert worst_error(draws, kalman_smoother(-LEVELS, 0.8, 0.7, 0.9)[0]) < TOLERANCE


def test_logp_is_the_enumerated_density():
    paths, joint = enumerate_flips(HEADS, 0.7)
    seen = np.flatnonzero(~np.isnan(HEADS))
    with pm.Model() as model:
        flips = steps.StateSpace("flips", FLIPS, n_times=len(HEADS))
        steps.Emission("heads", flips, [0.7], times=seen, observed=HEADS[seen])
    logp = model.compile_logp(mode="FAST_COMPILE")
    densities = np.exp([logp({"flips": path[:, None].astype(float)}) for path in paths])
    np.testing.assert_allclose(densities, joint)


def test_draws_follow_the_prior():
    paths, prior = enumerate_flips(np.full(5, np.nan), 1.0)
    draws = pm.draw(steps.StateSpace.dist(FLIPS, n_times=5, size=4000), random_seed=1)
    assert worst_error(draws[..., 0], prior @ paths) < TOLERANCE
