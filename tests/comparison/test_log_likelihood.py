"""Log-likelihoods with the path integrated out, against a Kalman filter and enumeration."""

import dataclasses

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import epimodels as em
import steps
from epimodels._comparison.log_likelihood import _tidied
from epimodels._utils.arviz_compat import from_groups
from steps.state_space.kernels.dynamics import gather, load
from steps.state_space.kernels.particle_filter import new_particles, particle_filter
from steps.state_space.kernels.particles import new_genealogy
from steps.state_space.kernels.path import draw_path, log_observations, states_of
from steps.state_space.kernels.prediction import conditional_log_predictions, log_predictions
from tests.comparison import autoregression as toy
from tests.monte_carlo import TOLERANCE, worst_error
from tests.steps.toy_models import AUTOREGRESSION, FLIPS, PROPOSALS, enumerate_flips

READINGS = toy.simulate(60)
MODEL = toy.build(READINGS)
FLIP_READINGS = np.array([1.2, 2.1, np.nan, 0.8, 0.1, 1.3, 2.6])
EXACT_SO_FAR = [enumerate_flips(FLIP_READINGS[:n], 0.7)[1].sum() for n in range(1, 8)]


def likelihoods_so_far(run, proposals):
    """The likelihood of the first 1, 2, ... readings, from each of many small filters."""
    dynamics, rng = dataclasses.replace(FLIPS, **proposals), np.random.default_rng(1)
    given = gather(dynamics, [], np.zeros((7, 0)), FLIP_READINGS[:, None], [[0.7]], n_particles=20)
    return np.exp(np.cumsum([run(load(dynamics), given, 20, rng) for _ in range(8000)], axis=1))


@pytest.mark.parametrize("kept", [(), ("look_ahead",), tuple(PROPOSALS)])
def test_predictions_multiply_to_the_likelihood_of_every_start_of_the_series(kept):
    estimates = likelihoods_so_far(log_predictions, {name: PROPOSALS[name] for name in kept})
    assert worst_error(estimates, EXACT_SO_FAR) < TOLERANCE


@pytest.mark.parametrize("kept", [(), tuple(PROPOSALS)])
def test_a_large_conditional_filter_agrees_and_one_of_a_single_particle_scores_its_path(kept):
    dynamics, rng = (
        dataclasses.replace(FLIPS, **{k: PROPOSALS[k] for k in kept}),
        np.random.default_rng(1),
    )
    given = gather(
        dynamics, [], np.zeros((7, 0)), FLIP_READINGS[:, None], [[0.7]], n_particles=20_000
    )
    program = load(dynamics)
    path = draw_path(program, given, rng)
    values = conditional_log_predictions(program, given, path, 20_000, rng)
    np.testing.assert_allclose(values.cumsum(), np.log(EXACT_SO_FAR), atol=0.1)
    if not kept:
        alone = conditional_log_predictions(program, given, path, 1, rng)
        np.testing.assert_allclose(
            alone, log_observations(program, given, states_of(program, given, path))
        )


def test_a_filter_that_keeps_its_look_ahead_in_the_weights_fails_that_test():
    def uncorrected(program, given, n_particles, rng):
        increments, genealogy = np.empty(7), new_genealogy(0, 1, n_particles)
        particle_filter(program, given, *new_particles(program, 20), 0, increments, genealogy, rng)
        return increments

    assert worst_error(likelihoods_so_far(uncorrected, PROPOSALS), EXACT_SO_FAR) > 3 * TOLERANCE


def computed(n_draws=1000, **options):
    result = toy.exact_fit(READINGS, n_draws)
    return em.compute_log_likelihood(result, model=MODEL, **{"random_seed": 0, **options})


def test_every_draw_matches_the_kalman_filter_and_the_error_is_stated():
    result = computed()
    values, exact = result.log_likelihood["reading"], toy.exact_pointwise(result)
    assert values.dims == ("chain", "draw", "time")
    assert values.attrs["n_filters"] < 100
    error_variance = np.square(values - exact).mean(["chain", "draw"]).sum()
    assert error_variance < 0.05
    assert 0.2 < values.attrs["error_variance"] / error_variance < 5
    assert np.abs(values.sum("time") - exact.sum(axis=2)).mean() < 0.2


def test_noise_does_not_inflate_the_penalty_as_a_small_filter_at_every_draw_does():
    exact = toy.exact_pointwise(toy.exact_fit(READINGS, 1000)).var(axis=(0, 1)).sum()
    assert em.waic(computed()).p == pytest.approx(exact, abs=0.1)
    with pytest.warns(UserWarning, match="errors have a variance|WAIC may be failing"):
        assert em.waic(computed(n_filters=1000, n_particles=10)).p > exact + 5


def test_a_seed_gives_the_same_values_on_any_number_of_threads():
    one, two, other = computed(cores=1), computed(cores=2), computed(random_seed=1)
    assert one.log_likelihood["reading"].equals(two.log_likelihood["reading"])
    assert not one.log_likelihood["reading"].equals(other.log_likelihood["reading"])


def test_arviz_takes_the_result_as_it_is():
    result = computed()
    loo = az.loo(result, pointwise=True)
    assert float(loo.pareto_k.max()) < 0.7
    assert az.compare({"a": result, "b": computed(random_seed=1)}).shape[0] == 2


def test_loo_takes_observations_that_no_parameter_affects():
    result = toy.exact_fit(READINGS, 200, grid=np.array([[0.8, 0.6]]))
    loo = az.loo(em.compute_log_likelihood(result, model=MODEL, random_seed=0), pointwise=True)
    assert float(loo.pareto_k.max()) < 0.5


def test_the_conditional_kind_is_given_the_path():
    result = computed(20, kind="conditional")
    expected = stats.norm.logpdf(READINGS, result.posterior["path"][..., 0], toy.NOISE)
    np.testing.assert_allclose(result.log_likelihood["reading"], expected)


def test_streams_at_one_time_are_one_observation_and_fixed_parameters_need_one_filter():
    with pm.Model() as model:
        path = steps.StateSpace("path", AUTOREGRESSION, [0.0, 1.0], n_times=4)
        steps.Emission("a", path, [1.0], times=[3, 0], observed=[0.5, -1.0])
        steps.Emission("b", path, [1.0], times=[0, 2], stream=1, observed=[0.2, 2.0])
    posterior = xr.Dataset(coords={"chain": [0], "draw": [0, 1]})
    posterior["path"] = ("chain", "draw", "time", "value"), np.zeros((1, 2, 4, 1))
    result = from_groups({"posterior": posterior})
    em.compute_log_likelihood(result, model=model, n_particles=50_000, random_seed=0)
    both = stats.multivariate_normal.logpdf([-1.0, 0.2], cov=[[2, 1], [1, 2]])
    expected = [both, *stats.norm.logpdf([2.0, 0.5], scale=np.sqrt(2))]
    values = result.log_likelihood["a+b"]
    np.testing.assert_allclose(values[0], [expected] * 2, atol=0.03)
    assert values.attrs["n_filters"] == 1


def test_holes_in_a_grid_of_areas_are_left_out():
    labels = {"chain": [0], "draw": [0], "time": [5, 6], "area": ["a", "b"]}
    values = _tidied(xr.DataArray([[[[-1, np.nan], [-2, -3]]]], labels), None)
    assert values[0, 0].to_numpy().tolist() == [-1, -2, -3]
    assert values["area"].to_numpy().tolist() == ["a", "a", "b"]


def test_a_term_that_the_filter_cannot_see_is_refused():
    with toy.build(READINGS) as model:
        pm.Potential("pull", -(model["path"] ** 2).sum())
    with pytest.raises(steps.UnsupportedTermError, match="`pull`"):
        em.compute_log_likelihood(toy.exact_fit(READINGS, 4), model=model)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "joint"}, "kind= must be one of"),
        ({"n_particles": 0.5}, "n_particles= must be a whole number"),
        ({"name": "other"}, "one of: 'path'"),
        ({"model": None}, "model="),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(em.InputError, match=message):
        em.compute_log_likelihood(toy.exact_fit(READINGS, 4), **{"model": MODEL, **options})
