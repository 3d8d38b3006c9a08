"""A user's terms on a `StateSpace` path, against enumeration."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import steps
from steps.graph import dependents
from tests.monte_carlo import TOLERANCE, worst_error
from tests.steps.toy_models import AUTOREGRESSION, FLIPS, PROPOSALS, enumerate_flips

HEADS = np.array([0.8, 0.9, np.nan, 1.6, 1.2, 0.7])
NOISES = 0.4 + (np.arange(50) + 0.5) / 50


@pytest.fixture(autouse=True)
def _interpret_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def surveyed(noise):
    """The survey reads the path and its parameter. Call inside a model."""
    seen = np.flatnonzero(~np.isnan(HEADS))
    flips = steps.StateSpace("flips", replace(FLIPS, **PROPOSALS), n_times=len(HEADS))
    steps.Emission("heads", flips, [noise], times=seen, observed=HEADS[seen])
    pm.Potential("survey", -0.5 * ((flips.sum() - 5) / noise) ** 2)
    return flips


def exact_means(noises):
    """Of each flip, and then of the noise."""
    paths = enumerate_flips(HEADS, 1.0)[0]
    survey = stats.norm.pdf((paths.sum(axis=1) - 5) / noises[:, None])
    joint = survey * [enumerate_flips(HEADS, noise)[1] for noise in noises]
    return np.append(joint.sum(axis=0) @ paths, joint.sum(axis=1) @ noises) / joint.sum()


def run(step, n_draws, n_tune=100):
    point, points = {"flips": np.zeros((6, 1)), "noise_interval__": np.array(0.0)}, []
    step.set_rng(np.random.default_rng(1))
    for draw in range(n_tune + n_draws):
        step.tune = draw < n_tune
        point, [statistics] = step.step(point)
        noise = 0.4 + stats.logistic.cdf(point["noise_interval__"])
        points.append([*point["flips"][:, 0], noise])
    assert list(statistics) == list(step.stats_dtypes_shapes)
    assert 0 <= statistics["term_acceptance"] <= 1
    return np.array(points[n_tune:])


def test_particle_gibbs_matches_enumeration(dropping_terms):
    with pm.Model():
        step = steps.ParticleGibbs([surveyed(0.7)], n_windows=1, window_particles=5)
    exact = exact_means(np.array([0.7]))[:-1]
    assert worst_error(run(step, 1200)[:, :-1], exact) < TOLERANCE
    with dropping_terms():
        assert worst_error(run(step, 500)[:, :-1], exact) > TOLERANCE


@pytest.mark.parametrize("method", [steps.ParticleMetropolis, steps.ParticleJumps])
def test_the_marginal_steps_match_enumeration(method, dropping_terms):
    with pm.Model() as model:
        surveyed(pm.Uniform("noise", 0.4, 1.4))
        step = method(model.free_RVs, n_particles=4, n_moves=2)
    assert worst_error(run(step, 800), exact_means(NOISES)) < TOLERANCE
    with dropping_terms():
        assert worst_error(run(step, 200), exact_means(NOISES)) > TOLERANCE


@pytest.mark.parametrize(
    "add_term",
    [
        lambda level: pm.Normal("extra", level.sum(), observed=1.0),
        lambda level: pm.Normal("extra", steps.states(level)[0, 0]),
        lambda level: steps.Emission("extra", level, [1.0], times=[0], observed=[1.0]),
        lambda level: steps.Emission(
            "extra", level, [level[0, 0] ** 2], times=[0], stream=1, observed=[1.0]
        ),
    ],
    ids=["likelihood", "child", "same stream", "parameter from the path"],
)
def test_whatever_the_kernel_cannot_see_is_corrected_for(add_term):
    with pm.Model():
        level = steps.StateSpace("level", AUTOREGRESSION, [0.8, 0.7], n_times=2)
        steps.Emission("reading", level, [1.0], observed=[0.3, 0.5])
        assert "term_acceptance" not in steps.ParticleGibbs([level]).stats_dtypes_shapes
        extra = add_term(level)
        assert steps.ParticleGibbs([level])._correction.terms == [extra]


def test_a_term_on_a_variable_whose_bounds_follow_the_path_depends_on_the_path():
    with pm.Model() as model:
        level = steps.StateSpace("level", AUTOREGRESSION, [0.8, 0.7], n_times=2)
        bounded = pm.Uniform("bounded", level[0, 0], level[0, 0] + 1)
        positive = pm.Exponential("positive", level[0, 0] ** 2)
        pm.Normal("through_bounds", bounded, observed=0.0)
        pm.Normal("apart", positive, observed=0.0)
    names = {term.name for term in dependents(model, [level])}
    assert names == {"bounded", "positive", "through_bounds"}


def test_two_paths_that_cannot_be_filtered_apart_are_refused_by_name():
    with pm.Model():
        first = steps.StateSpace("first", AUTOREGRESSION, [0.8, 0.7], n_times=2)
        second = steps.StateSpace("second", AUTOREGRESSION, [first[0, 0], 0.7], n_times=2)
        with pytest.raises(steps.UnsupportedTermError, match="`second`"):
            steps.ParticleMetropolis([first, second])
