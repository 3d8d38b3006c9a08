import doctest
import math
import pickle

import numba
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy.special import expit, softmax

import steps
from steps.segmentation import reversible_jump
from steps.segmentation.kernels import moves
from tests.monte_carlo import TOLERANCE, standard_error, worst_error
from tests.steps.segmentation import segment_oracles as exact

SHORT = np.array([0.1, -0.4, 1.9, 2.4, 1.1, -0.8, 0.3, -1.2, 0.9])
LONG = np.random.default_rng(0).normal(np.repeat([0, 1.2, 0.2, -0.9, 0.4], [25, 9, 41, 30, 15]))


@pytest.fixture(autouse=True)
def _without_compiling_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


class Means(steps.Scorer):
    """Unit normal observations around a mean that is normal with the variance `parameters[0]`."""

    @staticmethod
    @numba.njit
    def score(start, stop, data, parameters):
        total, precision = 0.0, stop - start + 1 / parameters[0]
        for time in range(start, stop):
            total += data[0, time]
        return 0.5 * (total**2 / precision - math.log(precision * parameters[0]))


def scores_of(y, variance=1.0):
    scores = np.full((len(y) + 1,) * 2, -np.inf)
    for start, stop in zip(*np.triu_indices(len(y) + 1, 1), strict=True):
        scores[start, stop] = Means.score.py_func(start, stop, y[None], [variance])
    return scores


def means_model(y, probability, min_segment, variance=lambda: 1.0):
    with pm.Model() as model:
        change = steps.Segmentation("change", probability, n_times=len(y), min_segment=min_segment)
        steps.Segmented("y", Means(), change, parameters=[variance()], observed=pm.Data("data", y))
    return model


def chain(model, n_draws, step=None, **options):
    """Draws of every value variable from the reversible moves alone, unless told otherwise."""
    options = {"n_blocks": 0, "n_jumps": 20, "rng": 1, **options}
    step = step or steps.ReversibleJump(model.free_RVs, model=model, **options)
    point, points = model.initial_point(0), []
    for draw in range(-30, n_draws):
        step.tune = draw < 0
        points.append(point := step.step(point)[0])
    return {name: np.array([point[name] for point in points[30:]]) for name in point}


def error_in_probabilities(events, probabilities):
    """In standard errors, which for a rare event are no less than independent draws would give."""
    floor = np.sqrt((probabilities * (1 - probabilities) + 1 / len(events)) / len(events))
    return np.max(
        np.abs(events.mean(axis=0) - probabilities) / np.maximum(standard_error(events), floor)
    )


def error_against(draws, vectors, probabilities):
    """Over each segmentation, each time, and each number of changes."""
    counts = np.arange(draws.shape[1])

    def events(x):
        return np.hstack([(x[:, None] == vectors).all(axis=2), x, x.sum(axis=1)[:, None] == counts])

    return error_in_probabilities(events(draws), (probabilities @ events(vectors)).clip(0, 1))


@pytest.mark.parametrize("min_segment", [1, 2, 3, 4])
def test_moves_alone_match_enumeration(min_segment):
    draws = chain(means_model(SHORT, 0.3, min_segment), 1600)["change"]
    assert error_against(draws, *exact.enumerated(scores_of(SHORT), 0.3, min_segment)) < TOLERANCE


@pytest.mark.parametrize("min_segment", [1, 2, 7])
@pytest.mark.parametrize("options", [{"n_jumps": 200}, {"n_jumps": 1, "n_blocks": 2}], ids=str)
def test_moves_match_the_dynamic_programme(min_segment, options):
    draws = chain(means_model(LONG, 0.04, min_segment), 1200, **options)["change"]
    inclusion = exact.inclusion_probabilities(scores_of(LONG), 0.04, min_segment)
    assert error_in_probabilities(draws, inclusion) < TOLERANCE
    assert worst_error(draws.sum(axis=1), inclusion.sum()) < TOLERANCE


@pytest.mark.parametrize("min_segment", [1, 2, 3, 5])
def test_without_data_the_prior_comes_back(min_segment):
    with pm.Model() as model:
        steps.Segmentation("change", 0.4, n_times=10, min_segment=min_segment)
    prior = exact.enumerated(np.zeros((11, 11)), 0.4, min_segment)
    assert error_against(chain(model, 1600)["change"], *prior) < TOLERANCE


def test_without_data_the_change_probability_keeps_its_prior():
    with pm.Model() as model:
        steps.Segmentation("change", pm.Beta("probability", 2, 5), n_times=30, min_segment=4)
    probability = expit(chain(model, 600)["probability_logodds__"])
    assert worst_error(np.column_stack([probability, probability**2]), [2 / 7, 6 / 56]) < TOLERANCE


@pytest.mark.parametrize("with_data", [True, False])
def test_a_wrong_proposal_ratio_is_caught(monkeypatch, with_data):
    propose = moves.propose_jump

    def without_ratio(*arguments):
        *proposal, log_ratio = propose(*arguments)
        return *proposal, 0.0 if log_ratio > -math.inf else log_ratio

    y = LONG[:40] if with_data else SHORT
    model = means_model(y, 0.3, 2, lambda: 1.0 if with_data else 1e-12)
    step = steps.ReversibleJump(model.free_RVs, model=model, n_blocks=0, n_jumps=1, rng=1)
    monkeypatch.setattr(moves, "propose_jump", without_ratio)
    monkeypatch.setattr(reversible_jump, "run_moves", moves.run_moves.py_func)
    draws = chain(model, 800, step)["change"]
    inclusion = exact.inclusion_probabilities(scores_of(y, 1.0 if with_data else 1e-12), 0.3, 2)
    assert worst_error(draws.sum(axis=1), inclusion.sum()) > TOLERANCE


def test_a_shared_parameter_matches_quadrature():
    model = means_model(SHORT, 0.3, 2, lambda: pm.LogNormal("variance", 0, 1))
    logs = np.linspace(-6, 6, 61)
    evidence = [exact.log_evidence(scores_of(SHORT, np.exp(x)), 0.3, 2) for x in logs]
    expected = softmax(evidence - logs**2 / 2) @ logs
    assert worst_error(chain(model, 600)["variance_log__"], expected) < TOLERANCE


def test_a_further_term_is_accounted_for():
    with means_model(SHORT, 0.3, 2) as model:
        pm.Potential("belief", 2.0 * model["change"][4] - 1.0 * model["change"][2])
    vectors, probabilities = exact.enumerated(scores_of(SHORT), 0.3, 2)
    tilted = probabilities * np.exp(2.0 * vectors[:, 4] - 1.0 * vectors[:, 2])
    draws = chain(model, 280)["change"]
    assert error_against(draws, vectors, tilted / tilted.sum()) < TOLERANCE
    assert error_against(draws, vectors, probabilities) > TOLERANCE


def test_new_data_reach_a_step_that_exists():
    model = means_model(SHORT, 0.3, 2)
    step = steps.ReversibleJump(model.free_RVs, model=model, n_jumps=20, rng=1)
    chain(model, 1, step)
    pm.set_data({"data": SHORT[::-1]}, model)
    draws = chain(model, 800, step)["change"]
    assert error_against(draws, *exact.enumerated(scores_of(SHORT[::-1]), 0.3, 2)) < TOLERANCE


@pytest.mark.parametrize("min_segment", [1, 3])
def test_density_and_draws_are_the_prior(min_segment):
    prior = steps.Segmentation.dist(0.4, n_times=7, min_segment=min_segment)
    vectors, probabilities = exact.enumerated(np.zeros((8, 8)), 0.4, min_segment)
    value = prior.type()
    density = pytensor.function([value], pm.logp(prior, value))
    assert np.exp([density(v) for v in vectors]) == pytest.approx(probabilities)
    assert np.exp([density(v) for v in exact.all_segmentations(7, 1)]).sum() == pytest.approx(1)
    assert error_against(pm.draw(prior, 1200, random_seed=1), vectors, probabilities) < TOLERANCE


def test_piecewise_has_one_draw_and_one_term_for_each_segment():
    path = steps.Piecewise.dist(np.array([0, 0, 1, 0, 1], np.int8), pm.Exponential.dist(2))
    draw = pm.draw(path, random_seed=1)
    assert list(np.diff(draw) != 0) == [False, True, False, True]
    expected = 3 * np.log(2) - 2 * (1 + 3 + 0.5)
    assert pm.logp(path, [1, 1, 3, 3, 0.5]).eval() == pytest.approx(expected)
    assert pm.logp(path, [1, 2, 3, 3, 0.5]).eval() == -np.inf


def test_what_cannot_be_moved_raises_an_error_that_names_it():
    with means_model(SHORT, 0.3, 2) as model:
        steps.Piecewise("spare", model["change"], pm.Normal.dist())
        with pytest.raises(steps.UnsupportedTermError, match="`spare`"):
            steps.ReversibleJump([model["change"]])
    model = means_model(SHORT, 0.3, 2, lambda: pm.Uniform("variance", 1, 2))
    with pytest.raises(ValueError, match="`variance`"):
        steps.ReversibleJump(model.free_RVs, model=model)
    with pm.Model():
        change = steps.Segmentation("change", 0.3, n_times=9)
        steps.Segmented("y", Means(), change, parameters=[1.0 + change.sum()], observed=SHORT)
        with pytest.raises(steps.UnsupportedTermError, match="`change`"):
            steps.ReversibleJump([change])


def test_a_step_pickles_and_forgets_its_last_chain():
    model = means_model(LONG, 0.04, 2)
    step = steps.ReversibleJump(model.free_RVs, model=model, rng=1)
    copy = pickle.loads(pytest.importorskip("cloudpickle").dumps(step))
    chain(model, 5, step)
    for method in (step, copy):
        method.set_rng(np.random.default_rng(2))
    assert (chain(model, 5, step)["change"] == chain(model, 5, copy)["change"]).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_docstring_example_runs_under_plain_pymc():
    outcome = doctest.testmod(reversible_jump)
    assert outcome.attempted > 0
    assert outcome.failed == 0
