"""The kernels and the graph describe one model."""

from unittest import mock

import numpy as np
import pytensor.tensor as pt
import pytest

from epimodels.models.rt.graph import ops
from steps.graph import PointFunction
from steps.latent_gaussian import WINDOW
from tests.models.rt.variety import (
    CLOSED,
    OPEN,
    areas,
    built,
    depleted,
    scatter,
    untidy,
    users,
    users_in_areas,
)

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


def test_a_term_on_infections_alone_does_not_run_the_epidemic_again():
    *_, chain = built(users_in_areas)
    with mock.patch.object(ops.Renewal, "evaluate") as evaluate:
        assert np.isfinite(chain.log_density(chain.state))
    evaluate.assert_not_called()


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


@pytest.mark.parametrize("build", [untidy, depleted, areas])
def test_an_innovations_slopes_are_exact_across_a_window(build):
    """Otherwise a move of the changes and its reverse would use different Gaussians."""
    (_, sampler, chain), rng = built(build), np.random.default_rng(6)
    model, state = sampler.model, chain.state
    scatter(sampler, chain, rng)
    # The field runs back in time, so the first window is at the end of the first area's block.
    starts = model.starts[: min(WINDOW, model.path_length)]
    window, nudge = slice(starts[-1], starts[0] + model.lengths[0]), np.zeros_like(state.field)
    nudge[window] = rng.normal(0, NUDGE, window.stop - window.start)
    changes, terms = linearised_after(nudge, chain)
    for r, (start, length) in enumerate(zip(starts, model.lengths, strict=False)):
        linear = terms.band[r, :length] @ nudge[start : start + length]
        assert linear == pytest.approx(changes[r], abs=1e-10)


@pytest.mark.parametrize("build", [untidy, areas])
def test_an_innovations_slots_mean_the_same_in_every_column_that_it_has(build):
    (_, sampler, chain), rng = built(build), np.random.default_rng(7)
    model, nudge = sampler.model, np.zeros_like(chain.state.field)
    scatter(sampler, chain, rng)
    nudge[model.n_band :] = rng.normal(0, NUDGE, model.n_border)
    changes, terms = linearised_after(nudge, chain)
    for r, change in enumerate(changes):
        for column in (model.starts[r], model.starts[r] + model.lengths[r] - 1):
            rows = model.run_rows[np.searchsorted(model.run_starts, column, "right") - 1]
            linear = terms.border[r, : len(rows)] @ nudge[model.n_band + rows]
            assert linear == pytest.approx(change, abs=1e-10)


def linearised_after(nudge, chain):
    """What a nudge of the field adds to the innovations, and the terms without it."""
    terms, model, state, found = chain._room.gaussian.terms, chain.model, chain.state, []
    for field in (state.field + nudge, state.field):
        chain.log_density(state._replace(field=field))
        model.linearise(model.data, field, state.parameters, state.changes, terms)
        found.append(terms.innovations.copy())
    return found[0] - found[1], terms
