"""iFFBS against every path of a tiny system, written out."""

from itertools import product

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import sparse, stats
from scipy.special import log_softmax, logsumexp, softmax

from steps import IFFBS, CoupledHiddenMarkov
from steps.coupled_hmm.distributions import as_structure, as_transitions
from steps.coupled_hmm.kernels.blocks import choose_blocks, lay_out_blocks
from steps.coupled_hmm.kernels.chains import Emissions, draw_paths
from steps.coupled_hmm.kernels.iffbs import log_predictive, sweep
from tests.monte_carlo import TOLERANCE, worst_error

N_TIMES, N_CHAINS, N_STATES = 3, 4, 2
MEANS = np.array([0.0, 1.0])
# One way only: 0 drives 1 and 2, 1 drives 2, and 2 drives 3.
WEIGHTS = np.array([[0, 0, 0, 0], [1.0, 0, 0, 0], [0.5, 0.8, 0, 0], [0, 0, 1.2, 0]])
COUPLING = np.array([[0.0, 3.0], [0.0, 2.0]])
_rng = np.random.default_rng(1)
LOGITS = _rng.normal([0.0, -1.5], 0.5, (N_TIMES - 1, N_CHAINS, N_STATES, N_STATES))
INITIAL = _rng.dirichlet([5, 5], N_CHAINS)
OBSERVED = _rng.normal(0.5, 0.8, (N_TIMES, N_CHAINS))
PATHS = np.array(list(product(range(N_STATES), repeat=OBSERVED.size))).reshape(-1, *OBSERVED.shape)


@pytest.fixture(autouse=True)
def _interpret_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


def log_prior_terms(paths):
    shifted = LOGITS + COUPLING * (paths[:, :-1] @ WEIGHTS.T)[..., None, None]
    index = np.indices(paths[:, 1:].shape)
    moves = log_softmax(shifted, axis=-1)[*index, paths[:, :-1], paths[:, 1:]]
    return np.concatenate([np.log(INITIAL[np.arange(N_CHAINS), paths[:, :1]]), moves], axis=1)


def features(paths):
    """Each cell, and each pair of cells."""
    flat = paths.reshape(len(paths), -1).astype(float)
    first, second = np.triu_indices(flat.shape[1])
    return flat[:, first] * flat[:, second]


LOG_PRIOR = log_prior_terms(PATHS).sum(axis=(1, 2))
LOG_LIKELIHOOD = stats.norm.logpdf(OBSERVED, MEANS[PATHS])
EXACT = softmax(LOG_PRIOR + LOG_LIKELIHOOD.sum(axis=(1, 2))) @ features(PATHS)


def tiny_path():
    return CoupledHiddenMarkov(
        "path",
        LOGITS,
        n_times=N_TIMES,
        n_chains=N_CHAINS,
        initial=INITIAL,
        neighbours=sparse.csr_array(WEIGHTS),
        coupling=COUPLING,
    )


@pytest.fixture(scope="module")
def model():
    with pm.Model() as model:
        pm.Normal("y", pt.as_tensor(MEANS)[tiny_path()], observed=OBSERVED)
    return model


def run(step, n_draws=3000):
    point, draws = {"path": np.zeros(OBSERVED.shape, "int8")}, []
    for _ in range(n_draws):
        point, _ = step.step(point)
        draws.append(point["path"])
    return np.array(draws)


def without_followers(blocks):
    size = blocks.space.digits.shape[1]
    members = (blocks.first_reached[:-1, None] + np.arange(size)).ravel()
    return blocks._replace(
        first_reached=size * np.arange(len(blocks.first_reached)),
        reached=blocks.reached[members],
        pull=blocks.pull[members],
    )


BLOCKS = [1, 2, 3, [[3, 0], [0, 2, 1]]]


@pytest.mark.parametrize("blocks", BLOCKS, ids=str)
def test_draws_match_the_enumerated_posterior(model, blocks):
    step = IFFBS([model["path"]], blocks=blocks, model=model, rng=2)
    assert worst_error(features(run(step)), EXACT) < TOLERANCE


@pytest.mark.parametrize("blocks", BLOCKS[:3])
def test_dropping_the_forward_terms_is_noticed(model, blocks):
    step = IFFBS([model["path"]], blocks=blocks, model=model, rng=2)
    step._blocks = [without_followers(blocks) for blocks in step._blocks]
    assert worst_error(features(run(step)), EXACT) > 2 * TOLERANCE


def kernel_arguments(path):
    inputs = [x.eval() for x in path.owner.op.dist_params(path.owner)]
    return as_structure(*inputs[4:]), as_transitions(*inputs[1:4])


def test_log_density_and_forward_draws_describe_the_same_chains(model):
    log_density = model.compile_logp(model["path"])
    for index in range(0, len(PATHS), 97):
        assert log_density({"path": PATHS[index].astype("int8")}) == pytest.approx(LOG_PRIOR[index])
    assert log_density({"path": np.full(OBSERVED.shape, 2, "int8")}) == -np.inf
    draws = pm.draw(model["path"], 4000, random_seed=3)
    assert worst_error(features(draws), np.exp(LOG_PRIOR) @ features(PATHS)) < TOLERANCE


def test_predictive_density_sums_out_the_own_path_and_holds_the_others(model):
    structure, transitions = kernel_arguments(model["path"])
    emissions = Emissions(stats.norm.logpdf(OBSERVED.T, MEANS[:, None, None]).copy(), np.arange(2))
    [singles], held = lay_out_blocks(structure, N_CHAINS), PATHS[2741]
    found = log_predictive(structure, transitions, emissions, singles, held.T.copy())
    for chain, t in product(range(N_CHAINS), range(N_TIMES)):
        agrees = np.delete(held == PATHS, chain, axis=2).all(axis=(1, 2))
        own = LOG_LIKELIHOOD[agrees, :, chain]
        before = log_prior_terms(PATHS[agrees])[:, : t + 1].sum(axis=(1, 2)) + own[:, :t].sum(1)
        assert found[chain, t] == pytest.approx(logsumexp(before + own[:, t]) - logsumexp(before))


def test_the_filter_is_stable_over_ten_thousand_steps():
    """Against a filter in logs. State 2 is favoured by thousands of nats, and never reachable."""
    rng, n_times = np.random.default_rng(4), 10_000
    with np.errstate(divide="ignore"):
        log_moves = np.log([[0.98, 0.02, 0.0], [0.05, 0.95, 0.0], [0.3, 0.3, 0.4]])
        belief = np.log([0.5, 0.5, 0.0])
    path = CoupledHiddenMarkov.dist(log_moves, n_times=n_times, initial=np.exp(belief))
    structure, transitions = kernel_arguments(path)
    truth = draw_paths(structure, transitions, rng)
    table = stats.norm.logpdf(rng.normal(4.0 * truth), np.array([0, 4, 2.0])[:, None, None]) - 900
    table[2, :, ::7] += 5000
    emissions, [singles] = Emissions(table, np.arange(3)), lay_out_blocks(structure, 1)
    expected, paths = [], np.zeros_like(truth)
    for emitted in table[:, 0].T:
        expected.append(np.logaddexp.reduce(belief + emitted))
        belief = np.logaddexp.reduce((belief + emitted - expected[-1])[:, None] + log_moves)
    found = log_predictive(structure, transitions, emissions, singles, paths)
    np.testing.assert_allclose(found[0], expected, atol=1e-8, rtol=0)
    sweep(structure, transitions, emissions, singles, paths, rng)
    assert (paths == truth).mean() > 0.99
    table[:2, 0, 5] = -np.inf
    with pytest.raises(FloatingPointError, match="No path"):
        sweep(structure, transitions, emissions, singles, paths, rng)


def test_plain_sampling_picks_iffbs_for_a_lone_chain_and_nuts_for_its_parameters():
    with pm.Model() as model:
        stay = pm.Beta("stay", 2, 2)
        matrix = pt.stack([pt.stack([stay, 1 - stay]), pt.stack([1 - stay, stay])])
        path = CoupledHiddenMarkov("path", pt.log(matrix), n_times=5)
        pm.Poisson("y", 1 + 3 * path, observed=np.arange(5)[:, None])
        _, chosen = pm.sampling.mcmc.assign_step_methods(model)
    assert {step: [v.name for v in values] for step, values in chosen.items()} == {
        IFFBS: ["path"],
        pm.NUTS: ["stay_logodds__"],
    }
    assert path.dtype == "int8"


@pytest.mark.parametrize(
    "term",
    [
        lambda path: path.sum(),
        lambda path: path[::-1] * 1.0,
        lambda path: path * path[:, :1],
        lambda path: path / (1 + path.max()),
        lambda path: pt.ones((2, 3))[path],
    ],
)
def test_a_term_that_mixes_cells_is_kept_out_of_the_filter(term):
    with pm.Model():
        path = tiny_path()
        pm.Potential("extra", term(path))
        assert "term_acceptance" in IFFBS([path]).stats_dtypes_shapes


@pytest.mark.parametrize("blocks", [1, 2])
def test_a_term_that_mixes_cells_matches_enumeration(blocks, dropping_terms):
    with pm.Model() as model:
        path = tiny_path()
        pm.Normal("y", pt.as_tensor(MEANS)[path], observed=OBSERVED)
        pm.Potential("total", -0.5 * (path.sum() - 8.0) ** 2)
    total = -0.5 * (PATHS.sum(axis=(1, 2)) - 8) ** 2
    exact = softmax(LOG_PRIOR + LOG_LIKELIHOOD.sum(axis=(1, 2)) + total) @ features(PATHS)
    step = IFFBS([path], blocks=blocks, model=model, rng=2)
    assert worst_error(features(run(step, 1500)), exact) < TOLERANCE
    with dropping_terms():
        assert worst_error(features(run(step, 400)), exact) > TOLERANCE


def test_blocks_follow_the_strongest_links(model):
    structure, _ = kernel_arguments(model["path"])
    assert sorted(map(sorted, choose_blocks(structure, N_CHAINS, 2))) == [[0, 1], [2, 3]]
    for blocks in (0, [[0, 0]], [[0, 4]], [[]]):
        with pytest.raises(ValueError, match="block"):
            lay_out_blocks(structure, N_CHAINS, blocks)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"neighbours": np.eye(3)}, "n_chains"),
        ({"influence": [1.0]}, "each of the 2 states"),
        ({"moves": [[0, 1], [-1, -1]]}, "out of state 1"),
    ],
)
def test_bad_structure_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        CoupledHiddenMarkov.dist(np.zeros((2, 2)), n_times=3, **arguments)
