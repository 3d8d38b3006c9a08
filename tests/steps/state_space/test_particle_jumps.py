import pickle
from itertools import cycle

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import epimodels as em
import steps
from steps.mcmc.amis import AMIS
from steps.mcmc.independence import CoordinateWalk
from steps.mcmc.mixture import Mixture
from steps.mcmc.transformed_mixture import TransformedMixture
from steps.smc2 import amis_evidence
from tests.monte_carlo import TOLERANCE, worst_error, worst_gap
from tests.steps.toy_models import AUTOREGRESSION, kalman_smoother

READINGS = np.array([2.3, -2.8, 1.4, 3.5, -0.4, 4.1, 0.9, -3.2])
QUIET = {"cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def two_modes():
    """The noise is the square of `root`, whose sign only the prior speaks of."""
    with pm.Model() as model:
        root = pm.Normal("root", 0.4, 1.5)
        level = steps.StateSpace("level", AUTOREGRESSION, [0.8, 0.7], n_times=len(READINGS))
        steps.Emission("reading", level, [root**2], observed=READINGS)
    grid, spacing = np.linspace(-6, 6, 600, retstep=True)
    exact = [kalman_smoother(READINGS, 0.8, 0.7, value**2) for value in grid]
    joint = np.exp([found for *_, found in exact]) * stats.norm.pdf(grid, 0.4, 1.5) * spacing
    features = np.column_stack([grid > 0, grid**2, [mean[2] for mean, *_ in exact]])
    return model, joint @ features / joint.sum(), np.log(joint.sum())


@pytest.fixture(scope="module")
def step(two_modes):
    model, *_ = two_modes
    return steps.ParticleJumps(model.free_RVs, n_particles=3, n_moves=2, model=model)


def run(step, n_draws, seed=1):
    """From within one mode."""
    point, draws = {"root": np.array(-1.7), "level": np.zeros((len(READINGS), 1))}, []
    step.set_rng(np.random.default_rng(seed))
    for draw in range(-300, n_draws):
        step.tune = draw < 0
        point, _ = step.step(point)
        draws.append([point["root"] > 0, point["root"] ** 2, point["level"][2, 0]])
    return np.array(draws[300:])


def test_a_chain_gives_two_modes_the_mass_that_quadrature_does(two_modes, step):
    assert worst_error(run(step, 4000), two_modes[1]) < TOLERANCE


def test_quadrature_catches_an_estimate_that_is_drawn_afresh(two_modes, step, monkeypatch):
    plain_filter = step._filter
    monkeypatch.setattr(step, "_filter", lambda point, conditional=False: plain_filter(point))
    assert worst_error(run(step, 4000), two_modes[1]) > TOLERANCE


def test_a_chain_forgets_the_last_and_survives_pickling(step):
    first = run(step, 20)
    run(step, 20, seed=2)
    np.testing.assert_array_equal(run(step, 20), first)
    np.testing.assert_array_equal(run(pickle.loads(cloudpickle.dumps(step)), 20), first)


def test_the_evidence_matches_quadrature(two_modes):
    model, _, exact = two_modes
    found = amis_evidence(model, **QUIET)
    assert abs(found.log_evidence - exact) < TOLERANCE * found.se < 0.1


def test_further_passes_are_pooled_without_bias(two_modes, monkeypatch):
    model, _, exact = two_modes
    monkeypatch.setattr("steps.smc2.importance._ENOUGH_EFFECTIVE", np.inf)
    monkeypatch.setattr("steps.smc2.evidence._MAX_PASSES", 3)
    found = amis_evidence(model, n_particles=20, chains=1, **QUIET)
    assert abs(found.log_evidence - exact) < TOLERANCE * found.se < 0.15
    assert (
        found.effective_size
        > amis_evidence(model, draws=2000, n_particles=20, chains=1, **QUIET).effective_size
    )


class StuckAMIS(AMIS):
    """Runs take turns to see only the positive mode, and only the negative one."""

    signs = cycle([1, -1])

    def __init__(self, first):
        super().__init__(first)
        self.sign = next(self.signs)

    def record(self, point, log_density, rng):
        super().record(point, log_density if self.sign * point[0] > 0 else -np.inf, rng)


def test_amis_runs_that_each_found_one_mode_count_both(two_modes, monkeypatch):
    model, _, exact = two_modes
    monkeypatch.setattr(StuckAMIS, "signs", cycle([1, -1]))
    monkeypatch.setattr("steps.smc2.importance.AMIS", StuckAMIS)
    both, one = (amis_evidence(model, draws=1000, chains=chains, **QUIET) for chains in (2, 1))
    assert abs(both.log_evidence - exact) < TOLERANCE * both.se
    assert one.log_evidence < exact - TOLERANCE * one.se


def test_chains_that_each_tuned_in_one_mode_share_both(two_modes, monkeypatch):
    model, exact, _ = two_modes
    monkeypatch.setattr(StuckAMIS, "signs", cycle([1, -1]))
    monkeypatch.setattr("steps.state_space.particle_jumps.AMIS", StuckAMIS)
    step = steps.ParticleJumps(model.free_RVs, n_particles=30, n_moves=2, model=model)
    sizes = {"tune": 300, "draws": 300, "chains": 2, "compute_convergence_checks": False}
    result = em.sample(model, step=step, discard_tuned_samples=False, **sizes, **QUIET)
    assert result.posterior.sizes["draw"] == result.warmup_posterior.sizes["draw"] == 300
    for chain in result.posterior["root"].to_numpy():
        assert np.mean(np.diff(np.sign(chain)) != 0) > 0.1
        assert worst_error((chain > 0) * 1.0, exact[0]) < TOLERANCE


def test_a_chain_that_tuned_in_a_negligible_mode_draws_from_the_main_one(two_modes, monkeypatch):
    model = two_modes[0].copy()
    with model:
        pm.Potential("belief", -30.0 * (model["root"] < 0))
    monkeypatch.setattr(StuckAMIS, "signs", cycle([1, -1]))
    monkeypatch.setattr("steps.state_space.particle_jumps.AMIS", StuckAMIS)
    options = {"n_particles": 30, "n_moves": 2, "model": model}
    chains = [steps.ParticleJumps(model.free_RVs, **options) for _ in range(2)]
    for chain in chains:
        run(chain, 0)
    point = {"root": np.array(-1.7), "level": np.zeros((len(READINGS), 1))}
    for chain in chains:
        chain.learn_from(chains)
    for chain, has_left in zip(chains, [False, True], strict=True):
        chain.tune = False
        monkeypatch.setattr(chain, "_jump", lambda point, amis: (point, 0.0))
        assert (chain.step(point)[0]["root"] > 0) == has_left


def test_a_near_move_leaves_the_mixture_invariant():
    roots = np.array([[[1, 0], [0.8, 0.5]], [[0.3, 0], [0, 2]]])
    mixture = Mixture(np.array([0.3, 0.7]), np.array([[0.0, 0], [1.5, 1]]), roots)
    rng = np.random.default_rng(1)
    before = mixture.draw(6000, rng)
    after = np.array([mixture.draw_near(point, 0.7, rng) for point in before])
    assert worst_gap(np.hstack([before, before**2]), np.hstack([after, after**2])) < TOLERANCE
    distributions = [
        stats.multivariate_t(c, r @ r.T, 12) for c, r in zip(mixture.centres, roots, strict=True)
    ]
    expected = mixture.shares @ [distribution.pdf(before) for distribution in distributions]
    np.testing.assert_allclose(np.exp(mixture.log_density(before)), expected)


@pytest.mark.parametrize("corrected", [True, False])
def test_a_coordinate_walk_keeps_its_target_only_with_its_correction(corrected):
    rng = np.random.default_rng(1)
    before = rng.standard_normal((6000, 5))
    walk, after = CoordinateWalk(before), before.copy()
    for point in after:
        candidate, log_ratio = walk.propose(point, rng)
        gain = (point @ point - candidate @ candidate) / 2 + corrected * log_ratio
        point[:] = candidate if gain > -rng.standard_exponential() else point
    assert (worst_error((after**2 - before**2).sum(axis=1), 0.0) < TOLERANCE) == corrected


def test_a_fit_to_a_curved_ridge_follows_it_and_is_a_density():
    rng = np.random.default_rng(1)
    along, across, apart = rng.standard_normal((3, 4000))
    points = np.column_stack([along, 3 * along + 0.4 * along**2 + 0.1 * across, apart])
    fit = TransformedMixture.fit(points[:300], np.ones(300), rng)
    draws = fit.draw(4000, rng)
    x, y, z = draws.T
    log_target = stats.norm.logpdf([x, y - 3 * x - 0.4 * x**2, z], scale=[[1], [0.1], [1]])
    weights = np.exp(log_target.sum(axis=0) - fit.log_density(draws))
    assert worst_error(weights, 1.0) < TOLERANCE
    assert weights.mean() ** 2 / np.mean(weights**2) > 0.4
