"""The kernels and the graph describe one model."""

import numpy as np
import pytensor.tensor as pt
import pytest

from steps.graph import PointFunction
from tests.models.rt.variety import CLOSED, OPEN, areas, built, scatter, untidy, users

NUDGE = 1e-6


def whole_logp(model):
    """Stacked, as PyTensor cannot add more than 32 terms uncompiled."""
    return pt.dot(terms := pt.stack([t.sum() for t in model.logp(sum=False)]), pt.ones_like(terms))


@pytest.mark.parametrize("build", CLOSED + OPEN)
def test_the_sampler_has_pymcs_density_up_to_a_constant(build):
    (model, sampler, chain), rng = built(build), np.random.default_rng(1)
    logp = PointFunction(model, [whole_logp(model)], mode="FAST_COMPILE")
    gaps = []
    for _ in range(3):
        point = scatter(sampler, chain, rng)
        gaps.append(logp(point)[0] - chain.log_density(chain.state))
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("build", CLOSED + OPEN)
def test_a_point_is_read_back_as_the_state_that_it_came_from(build):
    (_, sampler, chain), rng = built(build), np.random.default_rng(2)
    point = scatter(sampler, chain, rng)
    before, height = [vector.copy() for vector in chain.state], chain.log_density(chain.state)
    scatter(sampler, chain, rng)
    sampler.read(point, chain)
    for vector, expected in zip(chain.state, before, strict=True):
        np.testing.assert_allclose(vector, expected, atol=1e-8)
    assert chain.log_density(chain.state) == pytest.approx(height, abs=1e-5)


@pytest.mark.parametrize("build", CLOSED + OPEN)
def test_the_samplers_gradient_matches_finite_differences(build):
    (_, sampler, chain), rng = built(build), np.random.default_rng(3)
    scatter(sampler, chain, rng)
    state, gradient = chain.state, np.zeros(len(chain.state.field))
    assert chain.log_density(state, gradient) == pytest.approx(chain.log_density(state))
    differences = [
        chain.log_density(state._replace(field=state.field + nudge))
        - chain.log_density(state._replace(field=state.field - nudge))
        for nudge in NUDGE * np.eye(len(gradient))
    ]
    np.testing.assert_allclose(gradient, np.divide(differences, 2 * NUDGE), rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("build", [untidy, areas, users])
def test_the_graphs_gradient_matches_finite_differences(build):
    (model, sampler, chain), rng = built(build), np.random.default_rng(4)
    point, logp = scatter(sampler, chain, rng), whole_logp(model)
    values = model.continuous_value_vars
    slopes = PointFunction(model, pt.grad(logp, values), mode="FAST_COMPILE")(point)
    height = PointFunction(model, [logp], mode="FAST_COMPILE")
    for value, slope in zip(values, slopes, strict=True):
        nudge = NUDGE * rng.normal(size=slope.shape)
        [above], [below] = (
            height(point | {value.name: point[value.name] + way * nudge}) for way in (1, -1)
        )
        assert (above - below) / 2 == pytest.approx((slope * nudge).sum(), 1e-4, 1e-9), value.name


@pytest.mark.parametrize("build", CLOSED)
def test_a_windows_own_density_changes_as_the_whole_does(build):
    (_, sampler, chain), rng = built(build), np.random.default_rng(5)
    model, state, n_days = sampler.model, chain.state, len(sampler.binding.setup.days)
    ends = (model.starts + model.lengths)[: len(state.changes)]
    for _ in range(40):
        scatter(sampler, chain, rng)
        first = rng.integers(len(ends))
        last = min(first + rng.integers(12), first // n_days * n_days + n_days - 1)
        begin, end = model.starts[last], model.starts[first - 1] if first % n_days else ends[first]
        gaps = []
        for _ in range(2):
            state.field[begin:end] += rng.normal(0, 0.03, end - begin)
            if model.path_length:
                state.changes[first : last + 1] = rng.random(last + 1 - first) < 0.3
                state.changes[::n_days] = 0
            # First, so that it cannot lean on what the whole leaves behind.
            local = model.log_density(model.data, *state, begin, end, np.empty(0))
            gaps.append(chain.log_density(state) - local)
        assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)
