"""The model's density, draws and sampler against the equations, written out again."""

from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import expit, softmax

import epimodels as em
from epimodels._core.component import components_of
from epimodels.models.coupled_outbreaks.kernels.observation import draw_counts
from epimodels.models.coupled_outbreaks.sampling import gibbs as gibbs_module
from epimodels.models.coupled_outbreaks.sampling.coefficients import CountRegression, MoveRegression
from epimodels.models.coupled_outbreaks.sampling.step import OutbreakGibbs
from steps import IFFBS
from steps.coupled_hmm.kernels.chains import pressure_on
from tests.models.coupled_outbreaks.tables import LINKS, build, long_table
from tests.monte_carlo import TOLERANCE, worst_error

PARTS = ["emergence", "extinction", "onset", "persistence", "endemic_mean", "outbreak_mean"]
COUNTS = np.array([[0, 2], [1, 0], [4, 3], [0, 9]])
X = np.array([[np.nan, np.nan], [0.3, -1.0], [2.0, 0.5], [1.0, 0.0]])
VALUES = {
    **{f"{part}_intercept": a for part, a in zip(PARTS, [0, -1, -1, 0, -0.3, 0.4], strict=True)},
    **{f"{part}_effects": [0.05 * k, 1.5 - k / 2] for k, part in enumerate(PARTS[:4])},
    "endemic_mean_effects": [0.1, 0.4],
    "outbreak_mean_effects": [0.2, 0.7],
    "endemic_autoregression": 0.3,
    "outbreak_autoregression": 0.5,
    "endemic_dispersion": 2.0,
    "outbreak_dispersion": 7.0,
    "endemic_area_effects": [0.1, -0.2],
    "outbreak_area_effects": [0.0, 0.1],
}
PATHS = np.array(list(product(range(3), repeat=COUNTS.size))).reshape(-1, *COUNTS.shape)


def tiny_model(counts=COUNTS, **arguments):
    """Area b feels area a, on every part."""
    effects = {part: ["x", "neighbours"] for part in PARTS}
    arguments = {"effects": effects, "min_duration": 1, "priors": VALUES, **arguments}
    return build(long_table(counts, x=X), neighbours=LINKS[:1].assign(weight=1.5), **arguments)


def joint_probability(counts):
    """Of each of PATHS with these counts."""
    before, after = PATHS[:, :-1], PATHS[:, 1:]
    pressure = 1.5 * (before[..., :1] == 2) * np.array([0, 1])
    line = {
        part: VALUES[f"{part}_intercept"]
        + VALUES[f"{part}_effects"][0] * (X[1:] - X[1:].mean())
        + VALUES[f"{part}_effects"][1] * pressure
        for part in PARTS
    }
    emerges, persists, never = expit(line["emergence"]), expit(line["persistence"]), 0 * pressure
    rows = [
        [1 - emerges, emerges, never],
        softmax([line["extinction"], never, line["onset"]], axis=0),
        [never, 1 - persists, persists],
    ]
    moves = np.choose(before, [np.choose(after, row) for row in rows])
    emitted = [never + (counts[1:] == 0)]
    for state in ("endemic", "outbreak"):
        mean = np.exp(line[f"{state}_mean"] + VALUES[f"{state}_area_effects"])
        mean *= (counts[:-1] + 1.0) ** VALUES[f"{state}_autoregression"]
        size = VALUES[f"{state}_dispersion"]
        emitted.append(stats.nbinom.pmf(counts[1:], size, size / (size + mean)))
    first = np.where(counts[0] > 0, (PATHS[:, 0] > 0) / 2, 1 / 3)
    return first.prod(axis=1) * (moves * np.choose(after, emitted)).prod(axis=(1, 2))


def indicators(paths):
    return np.concatenate([paths == 0, paths == 2], axis=1).reshape(len(paths), -1)


def state_error(points, weights):
    expected = weights / weights.sum() @ indicators(PATHS)
    found = indicators(np.array([point["stage"] for point in points]))
    assert not found[:, expected == 0].any()
    return worst_error(found[:, expected > 0.01], expected[expected > 0.01])


def run(step, model, n_draws=2000):
    points = [model.initial_point()]
    for _ in range(n_draws):
        points.append(step.step(points[-1])[0])
    return points[1:]


def test_the_log_density_is_that_of_the_equations():
    log_density, exact = tiny_model().compile_logp(), joint_probability(COUNTS)
    for index in [*np.flatnonzero(exact)[::23], *np.flatnonzero(exact == 0)[::499]]:
        found = np.exp(log_density({"stage": PATHS[index].astype("int8")}))
        assert found == pytest.approx(exact[index], rel=1e-9, abs=0)


def test_the_papers_first_states_ignore_the_first_count():
    log_density = tiny_model(first_states="all").compile_logp()
    path = np.array([[0, 1], [1, 1], [1, 1], [1, 1]], "int8")
    exact = joint_probability(COUNTS)[(path == PATHS).all(axis=(1, 2))].item()
    assert np.exp(log_density({"stage": path})) == pytest.approx(exact * 2 / 3, rel=1e-9, abs=0)
    path[0, 1] = 0
    assert np.isfinite(log_density({"stage": path}))


@pytest.mark.parametrize("blocks", [1, 2])
def test_stages_match_the_enumerated_posterior_when_the_means_feel_the_neighbours(blocks):
    model = tiny_model()
    points = run(IFFBS([model["stage"]], blocks=blocks, model=model, rng=1), model)
    assert state_error(points, joint_probability(COUNTS)) < TOLERANCE


def test_a_term_on_the_stages_and_a_missing_count_matches_enumeration(dropping_terms):
    gap, counts = np.arange(COUNTS.size).reshape(COUNTS.shape) == 5, np.arange(40)
    exact = np.array([joint_probability(np.where(gap, count, COUNTS)) for count in counts])
    exact *= stats.norm.pdf(9, (PATHS == 2).sum(axis=(1, 2)) + counts[:, None], 1.0)
    mean = exact.sum(axis=1) @ counts / exact.sum()
    with tiny_model(np.where(gap, np.nan, COUNTS)) as model:
        total = pm.math.eq(model["state"], 2).sum() + model["missing_cases"][0]
        pm.Normal("survey", total, 1.0, observed=9)
    options = {"n_sweeps": 1, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    step = OutbreakGibbs(model.free_RVs, model=model, rng=2, **options)
    points = run(step, model, 1500)
    assert state_error(points, exact.sum(axis=0)) < TOLERANCE
    assert worst_error([point["missing_cases"] for point in points], mean) < TOLERANCE
    with dropping_terms():
        assert state_error(run(step, model, 800), exact.sum(axis=0)) > TOLERANCE


def test_a_missing_count_is_integrated_out(monkeypatch):
    gap = np.arange(COUNTS.size).reshape(COUNTS.shape) == 5
    exact = np.array([joint_probability(np.where(gap, count, COUNTS)) for count in range(80)])
    mean = exact.sum(axis=1) @ np.arange(80) / exact.sum()
    model = tiny_model(np.where(gap, np.nan, COUNTS))
    step = OutbreakGibbs(model.free_RVs, n_sweeps=1, model=model, rng=2)
    points = run(step, model)
    assert state_error(points, exact.sum(axis=0)) < TOLERANCE
    assert worst_error([point["missing_cases"] for point in points], mean) < TOLERANCE
    point = {"stage": PATHS[exact[4].argmax()].astype("int8"), "missing_cases": np.array([4])}
    assert np.exp(model.compile_logp()(point)) == pytest.approx(exact[4].max(), rel=1e-9, abs=0)

    def ignoring_the_next_count(*arguments):
        draw_counts(*arguments[:4], False, arguments[5])

    monkeypatch.setattr(gibbs_module, "draw_counts", ignoring_the_next_count)
    points = run(step, model, n_draws=800)
    assert worst_error([point["missing_cases"] for point in points], mean) > TOLERANCE


def test_the_regressions_have_the_models_density_and_its_gradient():
    model, rng = tiny_model(), np.random.default_rng(3)
    cells, [component] = components_of(model)[0].setup, components_of(model)
    panel, counts = cells.panel, cells.fill(COUNTS[1:], [])
    paths = np.array([[0, 1, 2, 2], [1, 0, 1, 2]])
    given = paths, pressure_on(panel.structure, paths), counts
    kinds = [(CountRegression, 1), (CountRegression, 2), *product([MoveRegression], range(3))]
    scores = [kind(panel, state).given(*given) for kind, state in kinds]

    def score(at, gradient=None):
        return sum(each(at, 0 * at if gradient is None else gradient) for each in scores)

    def exact(at):
        values = {name: at[panel.places[name]] for name in VALUES}
        terms = tiny_model(priors=values)
        density = terms.compile_logp([terms["stage"], terms["cases"]])
        return density({"stage": paths.T.astype("int8")})

    one = np.hstack([VALUES.get(name, 1.0) for name in component.setup.panel.places])
    other, gradient = one + rng.normal(0, 0.01, one.shape), np.zeros(one.shape)
    assert score(one, gradient) - score(other) == pytest.approx(exact(one) - exact(other))
    nudges = 1e-6 * np.eye(len(one))
    slopes = [(score(one + nudge) - score(one - nudge)) / 2e-6 for nudge in nudges]
    np.testing.assert_allclose(gradient, slopes, atol=1e-6)


def test_simulated_parameters_meet_the_label_constraints():
    priors = {name: value for name, value in VALUES.items() if "autoregression" not in name}
    del priors["endemic_area_effects"]
    model = tiny_model(priors={**priors, "endemic_area_precision": pm.Gamma.dist(6.0, 0.3)})
    draws = [em.simulate(model, random_seed=seed) for seed in range(6)]
    table = pd.DataFrame([{k: float(d[k]) for k in d if "autoregression" in k} for d in draws])
    assert (table.outbreak_autoregression > table.endemic_autoregression + 0.05).all()
    assert all((draw.cases.values[draw.state.values[1:] == 0] == 0).all() for draw in draws)
