"""Geweke's test: alternate the whole sampler with fresh data, and the prior must come back."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytest

import epimodels as em
from epimodels._core.component import components_of
from steps.state_space.kernels import path
from steps.state_space.kernels.dynamics import load
from tests.models.switching_seir.reference import no_correction
from tests.monte_carlo import TOLERANCE, worst_gap

PRIORS = {
    "incubation_rate": pm.Gamma.dist(mu=0.9, sigma=0.3),
    "transmission_rate": pm.Gamma.dist(mu=2, sigma=0.6),
    "recovery_rate": pm.Gamma.dist(mu=0.5, sigma=0.2),
    "process_precision": pm.Gamma.dist(mu=60, sigma=20),
    "observation_precision": pm.Gamma.dist(mu=40, sigma=15),
    "initial_concentration": [12, 2, 2, 1],
}


def features(point):
    """Every unconstrained parameter and the path, with their squares, and how often it switches."""
    regimes, shares = point["path"][:, 0], np.exp(point["path"][:, 1:])
    parameters = [np.ravel(point[name]) for name in sorted(point) if name != "path"]
    values = np.concatenate([*parameters, regimes, shares[[0, -1]].ravel()])
    return [*values, *values**2, np.count_nonzero(np.diff(regimes))]


@pytest.fixture(scope="module")
def experiment():
    model = em.switching_seir([1, 2, np.nan, 3, 4], 100, reporting_changes=[3], priors=PRIORS)
    data = model.rvs_to_values[model["prevalence"]] = pytensor.shared(np.full(4, 0.02))
    [component] = components_of(model)
    with model:
        [step] = component.spec.sampler_config(component).steps
    unconstrained = [
        transform.forward(rv, *rv.owner.inputs)
        if (transform := model.rvs_to_transforms[rv])
        else rv
        for rv in model.free_RVs
    ]
    draws = pm.draw(unconstrained, 1500, random_seed=1, mode="FAST_COMPILE")
    names = [model.rvs_to_values[rv].name for rv in model.free_RVs]
    return step, data, [dict(zip(names, draw, strict=True)) for draw in zip(*draws, strict=True)]


def gap_from_prior(step, data, prior_draws, n_draws):
    rng, observed = np.random.default_rng(2), step._paths["path"]
    step.set_rng(rng)
    step.tune, step._n_particles, step._n_moves = False, 6, 3
    point, draws = prior_draws[0], []
    for _ in range(n_draws):
        arguments = load(observed.dynamics), observed.given(point, 1)
        states = path.states_of(*arguments, point["path"])
        data.set_value(path.draw_observations(*arguments, states, rng)[[0, 1, 3, 4], 0])
        point, _ = step.step(point)
        draws.append(features(point))
    return worst_gap(np.array(draws), np.array([features(draw) for draw in prior_draws]))


def test_the_sampler_keeps_the_joint_distribution(experiment):
    assert gap_from_prior(*experiment, 5000) < TOLERANCE


def test_the_joint_distribution_catches_a_wrong_kernel(experiment, monkeypatch):
    observed = experiment[0]._paths["path"]
    wrong = replace(observed.dynamics, log_correction=no_correction)
    monkeypatch.setattr(observed, "dynamics", wrong)
    assert gap_from_prior(*experiment, 1000) > TOLERANCE
