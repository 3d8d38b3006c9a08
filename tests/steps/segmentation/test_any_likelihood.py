"""`Piecewise` levels under PyMC's own likelihoods, against conjugate priors' exact answers."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import steps
from steps.segmentation import any_likelihood
from tests.monte_carlo import TOLERANCE, worst_error
from tests.steps.segmentation import segment_oracles as exact

COUNTS = np.array([2, 4, 1, 7, 9, 6, 3, 0, 2])


@pytest.fixture(autouse=True)
def _interpret_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def poisson_model(min_segment=1):
    with pm.Model() as model:
        change = steps.Segmentation("change", 0.25, n_times=len(COUNTS), min_segment=min_segment)
        level = steps.Piecewise("level", change, pm.Gamma.dist(2, 0.5))
        pm.Poisson("y", level, observed=pm.Data("counts", COUNTS))
    return model


def jumps_for(model, n_jumps=1):
    options = {"rng": 1, "compile_kwargs": {"mode": "NUMBA"}}
    return steps.ReversibleJump(model.free_RVs, model=model, n_jumps=n_jumps, **options)


def run(model, n_draws, step=None, **options):
    step = step or jumps_for(model, **options)
    points = [model.initial_point(0)]
    for draw in range(-45, n_draws):
        step.tune = step.tune and draw < 0
        points.append(step.step(points[-1])[0])
    return {name: np.array([point[name] for point in points[46:]]) for name in points[0]}


def error_of(draws, min_segment=1, counts=COUNTS):
    """Of each time's probability of a change, and of the first level's mean."""
    scores = exact.poisson_scores(counts, 2, 0.5)
    vectors, probabilities = exact.enumerated(scores, 0.25, min_segment)
    ends = np.array([exact.bounds(vector)[1] for vector in vectors])
    first = probabilities @ ((2 + counts.cumsum()[ends - 1]) / (0.5 + ends))
    inclusion = probabilities @ vectors
    found = np.column_stack([draws["change"][:, inclusion > 0], draws["level"][:, 0]])
    return worst_error(found, [*inclusion[inclusion > 0], first])


@pytest.mark.parametrize("min_segment", [1, 2])
def test_poisson_counts_match_enumeration_and_follow_new_data(min_segment):
    model = poisson_model(min_segment)
    step = jumps_for(model)
    assert error_of(run(model, 2000, step), min_segment) < TOLERANCE
    pm.set_data({"counts": COUNTS[::-1]}, model)
    draws = run(model, 400, step)
    assert error_of(draws, min_segment, COUNTS[::-1]) < TOLERANCE < error_of(draws, min_segment)


@pytest.mark.parametrize("is_right", [True, False])
def test_jumps_alone_are_exact_only_with_their_proposal_ratio(monkeypatch, is_right):
    jump = any_likelihood.jump
    monkeypatch.setattr(any_likelihood.LevelTable, "at", lambda *_: None)
    if not is_right:
        monkeypatch.setattr(
            any_likelihood, "jump", lambda *x, **k: 0.0 if jump(*x, **k) > -np.inf else -np.inf
        )
    assert (error_of(run(poisson_model(), 500, n_jumps=10)) < TOLERANCE) == is_right


def test_a_term_that_the_table_cannot_hold_is_accounted_for():
    with poisson_model() as model:
        pm.Potential("few", -1.0 * model["change"].sum())
    vectors, probabilities = exact.enumerated(exact.poisson_scores(COUNTS, 2, 0.5), 0.25, 1)
    tilted, changes = probabilities * np.exp(-1.0 * vectors.sum(axis=1)), vectors.sum(axis=1)
    draws = run(model, 600, n_jumps=1)["change"].sum(axis=1)
    assert worst_error(draws, tilted @ changes / tilted.sum()) < TOLERANCE
    assert worst_error(draws, probabilities @ changes) > TOLERANCE


def test_two_levels_on_one_segmentation_match_enumeration():
    readings = np.array([0.3, -0.2, 1.9, 1.2, 2.3, 0.1, 0.4, -0.9, 0.0])
    with poisson_model(2) as model:
        mean = steps.Piecewise("mean", model["change"], pm.Normal.dist())
        pm.Normal("readings", mean, observed=readings)
    scores = exact.poisson_scores(COUNTS, 2, 0.5)
    for start, stop in zip(*np.triu_indices(len(scores), 1), strict=True):
        covariance = 1 + np.eye(stop - start)
        scores[start, stop] += stats.multivariate_normal.logpdf(
            readings[start:stop], cov=covariance
        )
    inclusion = exact.inclusion_probabilities(scores, 0.25, 2)
    draws = run(model, 400, n_jumps=10)["change"]
    assert worst_error(draws[:, inclusion > 0.05], inclusion[inclusion > 0.05]) < TOLERANCE


def test_pm_sample_takes_fixed_change_points():
    with pm.Model():
        level = steps.Piecewise("level", np.arange(9) == 3, pm.Gamma.dist(2, 0.5))
        pm.Poisson("y", level, observed=COUNTS)
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        draws = pm.sample(400, tune=40, chains=1, random_seed=1, **quiet).posterior["level"]
    assert worst_error(draws.values[0][:, [0, 8]], [9 / 3.5, 29 / 6.5]) < TOLERANCE


def test_the_table_finds_the_time_of_each_entry_that_has_one():
    with pm.Model() as model:
        level = steps.Piecewise("level", steps.Segmentation("c", 0.2, n_times=5), pm.Normal.dist())
        pm.Normal("some", level[[4, 0, 4]], observed=[0.0, 1.0, 2.0])
        pm.Normal("total", level[:2].sum(), observed=1.0)
    step = steps.ReversibleJump(model.free_RVs, model=model, n_jumps=1, rng=1)
    run(model, 1, step)
    times, entries = step._unscored[0]._table._by_time.nonzero()
    assert dict(zip(entries, times, strict=True)) == {1: 4, 2: 0, 3: 4}


def test_change_points_that_are_an_expression_are_refused_by_name():
    with pm.Model():
        day = pm.DiscreteUniform("day", 1, 8)
        level = steps.Piecewise("level", pm.math.eq(np.arange(9), day), pm.Normal.dist())
        with pytest.raises(steps.UnsupportedTermError, match="`level`"):
            steps.ReversibleJump([level])
