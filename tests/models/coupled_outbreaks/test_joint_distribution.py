"""Drawing counts given the rest, and the rest given the counts, must leave the prior in place."""

import numpy as np
import pymc as pm
import pytest

from epimodels.models.coupled_outbreaks.data.counts import Counts
from epimodels.models.coupled_outbreaks.kernels.observation import COUNT, draw_counts
from epimodels.models.coupled_outbreaks.model.nodes import Nodes
from epimodels.models.coupled_outbreaks.sampling.coefficients import CountRegression
from epimodels.models.coupled_outbreaks.sampling.gibbs import Gibbs, Position, moves_of
from steps.coupled_hmm.kernels.chains import draw_paths, pressure_on
from tests.models.coupled_outbreaks.tables import LINKS, build, long_table
from tests.monte_carlo import TOLERANCE, worst_gap

X = np.linspace(-1, 1, 7)[:, None] * [1.0, 0.5, -1.0]


@pytest.fixture(scope="module")
def sampler():
    counts = np.ones(X.shape)
    counts[0, 0], counts[3, 1] = 0, np.nan
    priors = {
        "endemic_mean_intercept": pm.Normal.dist(0.0, 0.4),
        "outbreak_mean_intercept": pm.Normal.dist(0.3, 0.4),
        "outbreak_mean_effects": pm.Normal.dist(0.0, 0.3),
        "endemic_area_precision": pm.Gamma.dist(6.0, 0.5),
        "outbreak_area_effects": 0.0,
        "outbreak_dispersion": 5.0,
        **{f"{part}_intercept": 0.0 for part in ("emergence", "extinction")},
        **{f"{part}_intercept": pm.Normal.dist(0.0, 1.0) for part in ("onset", "persistence")},
    }
    effects = {"onset": ["neighbours"], "outbreak_mean": ["x", "neighbours"]}
    data, durations = long_table(counts, x=X), {"outbreak": 2}
    model = build(data, neighbours=LINKS, effects=effects, min_duration=durations, priors=priors)
    nodes = Nodes(model, model["cases"])
    return nodes, moves_of(nodes, set(nodes.movable), mode="NUMBA")


def prior_draws(panel, rng, size=60_000):
    precision = rng.gamma(6.0, 2.0, (size, 1))
    draws = {
        "endemic_mean_intercept": rng.normal(0.0, 0.4, (size, 1)),
        "outbreak_mean_intercept": rng.normal(0.3, 0.4, (size, 1)),
        "outbreak_mean_effects": rng.normal(0.0, 0.3, (size, 2)),
        "endemic_area_precision": precision,
        "endemic_area_effects": rng.normal(0.0, precision**-0.5, (size, 3)),
        "endemic_autoregression": rng.uniform(0.1, 1.0, (size, 1)),
        "outbreak_autoregression": rng.uniform(0.1, 1.0, (size, 1)),
        "endemic_dispersion": rng.uniform(0.0, 10.0, (size, 1)),
        "outbreak_dispersion": np.full((size, 1), 5.0),
        "onset_intercept": rng.normal(0.0, 1.0, (size, 1)),
        "persistence_intercept": rng.normal(0.0, 1.0, (size, 1)),
        "onset_effects": rng.normal(0.0, 0.36, (size, 1)),
    }
    slope, spread = draws["outbreak_mean_effects"].T
    gap = (slope[:, None, None] * (X[1:] - X[1:].mean())).min(axis=1)
    gap += np.minimum(spread, 0)[:, None] * [0, 1, 2.5] + draws["outbreak_mean_intercept"]
    gap -= draws["endemic_mean_intercept"] + draws["endemic_area_effects"]
    rise = (draws["outbreak_autoregression"] - draws["endemic_autoregression"])[:, 0]
    vectors = [draws.get(name, np.zeros((size, at.size))) for name, at in panel.places.items()]
    return np.hstack(vectors)[(gap.min(axis=1) > 0.01) & (rise > 0.05)]


def gap_from_prior(nodes, moves, n_rounds):
    rng, panel, scored = np.random.default_rng(4), nodes.cells.panel, nodes.cells.scored
    blank = Counts(panel, np.nan_to_num(panel.counts), scored)

    def with_counts(coefficients, paths=None):
        if paths is None:
            paths = draw_paths(panel.structure, panel.transitions(coefficients), rng)
        table, cells = blank.table(coefficients), np.argwhere(scored).copy()
        pressure = pressure_on(panel.structure, paths)
        draw_counts(table, panel.stages.state[paths], pressure, cells, False, rng)
        return Position(coefficients, paths, Counts(panel, table[COUNT], scored))

    def describe(at):
        states, logs = panel.stages.state[at.paths], np.log1p(at.counts.values)
        shares = [(states == state).mean(axis=1) for state in (0, 2)]
        return np.hstack([at.coefficients, at.coefficients**2, *shares, logs[1, 3], logs.mean()])

    prior = prior_draws(panel, rng)
    forward = np.array([describe(with_counts(coefficients)) for coefficients in prior[:n_rounds]])
    gibbs, at, chain = Gibbs(nodes.cells, moves), with_counts(prior[0].copy()), []
    for group in moves.values():
        group.start_chain()
        group.enter({}, at.coefficients)
    for done in range(-200, n_rounds):
        at = with_counts(at.coefficients, at.paths)
        gibbs.draw_stages(at, rng)
        gibbs.impute(at, rng)
        gibbs.move_coefficients(at, rng, tune=done < 0)
        chain.append(describe(at))
    varies = np.ptp(forward, axis=0) > 0
    return worst_gap(forward[:, varies], np.array(chain[200:])[:, varies])


def test_the_whole_sampler_keeps_the_prior(sampler):
    assert gap_from_prior(*sampler, n_rounds=2500) < TOLERANCE


def test_a_missing_jacobian_is_noticed(sampler, monkeypatch):
    nodes, moves = sampler
    prior = moves[CountRegression]._prior
    right, logs = prior.log_density, prior.in_logs

    def wrong(position):
        density, gradient = right(position)
        return density - position[logs].sum(), gradient - logs

    monkeypatch.setattr(prior, "log_density", wrong)
    assert gap_from_prior(nodes, moves, n_rounds=400) > TOLERANCE
