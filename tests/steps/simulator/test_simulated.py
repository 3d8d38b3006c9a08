"""A user's own model: the one in the manual, and every distribution of `random`."""

import re
from pathlib import Path

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import stats

import epimodels as em
import steps
from steps.simulator.tracing import Drawing, Replaying
from tests.monte_carlo import TOLERANCE, worst_error

QUIET = {"progressbar": False, "cores": 1, "random_seed": 1}
CASES = np.array([1, 0, np.nan, 1, 2, 0])
GRID = (np.arange(40) + 0.5) / 20


@pytest.fixture(scope="module")
def manual():
    page = Path(__file__).parents[3] / "docs" / "own_model.md"
    names = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        if "def " in block:
            exec(block, names)
    return names


def small_sirs(manual, cases=CASES, **options):
    with pm.Model() as model:
        rates = {"transmission": pm.Uniform("transmission", 0, 2), "recovery": 0.4, "waning": 0.5}
        steps.simulated(
            "flows",
            manual["step"],
            manual["observe"],
            initial={"S": 3, "I": 1, "R": 0, "infections": 0},
            parameters=rates,
            observed={"cases": cases},
            **options,
        )
    return model


def exact_likelihood(rate):
    """The forward algorithm over every state of four people."""

    def pmf(n, hazard):
        return enumerate(stats.binom._pmf(np.arange(n + 1), n, -np.expm1(-hazard)))

    now = {(3, 1, 0): 1.0}
    for count in CASES:
        seen = stats.nbinom.pmf(count, 20, 20 / (20 + 0.5 * np.arange(5)))
        before, now = now, {}
        for (s, i, r), mass in before.items():
            for a, pa in pmf(s, rate * i / 4):
                for b, pb in pmf(i, 0.4):
                    for c, pc in pmf(r, 0.5):
                        key, fit = (s - a + c, i + a - b, r + b - c), np.nan_to_num(seen[a], nan=1)
                        now[key] = now.get(key, 0) + mass * pa * pb * pc * fit
    return sum(now.values())


@pytest.fixture(scope="module")
def exact():
    likelihoods = np.array([exact_likelihood(rate) for rate in GRID])
    return likelihoods @ GRID / likelihoods.sum(), np.log(likelihoods.mean())


@pytest.mark.parametrize("marginal", [True, False], ids=["Metropolis", "Gibbs"])
def test_pm_sample_finds_the_exact_posterior(manual, exact, marginal):
    model = small_sirs(manual, marginal=marginal)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        result = pm.sample(
            600, tune=100, chains=1, model=model, compute_convergence_checks=False, **QUIET
        )
    assert ("marginal_acceptance" if marginal else "update_rate") in result.sample_stats
    draws = result.posterior["transmission"].values[0]
    assert worst_error(draws, exact[0]) < TOLERANCE < worst_error(draws, 1.0)
    assert (sum(result.posterior[name] for name in "SIR") == 4).all()


def test_smc2_its_update_and_the_evidence_are_exact(manual, exact):
    sizes = {"n_parameters": 400, "n_particles": 20, "chains": 2}
    early = steps.sample_smc2(small_sirs(manual, CASES[:4]), **sizes, **QUIET)
    model = small_sirs(manual)
    result = steps.resume_smc2(early, model, **QUIET)
    assert worst_error(result.posterior["transmission"].values.ravel(), exact[0]) < TOLERANCE
    found = em.evidence(model, result, draws=1000, **QUIET)
    assert abs(found.log_evidence - exact[1]) < TOLERANCE * found.se < 0.2


def test_the_manuals_model_simulates_and_pickles(manual):
    model = manual["sirs"](np.zeros(30))
    truth = em.simulate(model, random_seed=1)
    assert (truth.S + truth.I + truth.R == 2000).all()
    assert 0.4 < truth.cases.sum() / truth.infections.sum() < 0.6
    dynamics = model["flows"].owner.op.dynamics
    assert cloudpickle.loads(cloudpickle.dumps(dynamics)).spec.state[0] == ("S", ())


def mix(t, state, p, random):
    moves = random.multinomial(state.people, p.mixing)
    return moves[0] + moves[1], moves, state.day + 1


def count(t, state, p, random):
    random.poisson(p.seen * state.people + 0.1)


def test_arrays_and_a_multinomial_match_the_forward_algorithm():
    mixing, counts = np.array([[0.6, 0.4], [0.1, 0.9]]), np.array([[1, 0], [np.nan, 3], [2, 1]])
    with pm.Model(coords={"place": ["a", "b"]}) as model:
        steps.simulated(
            "draws",
            mix,
            count,
            initial={"people": [3, 0], "moves": np.zeros((2, 2)), "day": 0},
            parameters={"mixing": mixing, "seen": pm.Uniform("seen", 0, 2, dims="place")},
            observed={"cases": counts},
            dims="place",
        )
    people = np.arange(4)  # In the first place.
    moves = [
        np.convolve(stats.binom.pmf(people, n, 0.6), stats.binom.pmf(people, 3 - n, 0.1))[:4]
        for n in people
    ]
    grid, forward = np.stack(np.meshgrid(GRID, GRID), axis=-1).reshape(-1, 2), np.eye(4)[3]
    means = grid[:, None] * np.column_stack([people, 3 - people]) + 0.1
    for today in counts:
        forward = forward @ moves * np.nanprod(stats.poisson.pmf(today, means), axis=-1)
    exact = [*forward.sum(axis=1) @ grid, forward.sum(axis=0) @ people] / forward.sum()

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        options = {"tune": 100, "chains": 1, "compute_convergence_checks": False, **QUIET}
        posterior = pm.sample(500, model=model, **options).posterior.isel(chain=0)
    draws = np.column_stack([posterior["seen"], posterior["people"].sel(place="a", time=2)])
    assert worst_error(draws, exact) < TOLERANCE
    assert (posterior["moves"].values.sum(axis=2) == posterior["people"].values).all()
    assert (posterior["day"] == [1, 2, 3]).all()
    found = em.evidence(model, draws=1000, **QUIET)
    assert abs(found.log_evidence - np.log(forward.sum(axis=1).mean())) < TOLERANCE * found.se

    logp = model.compile_logp(model["draws"], mode="FAST_COMPILE")
    path = np.array([[1.0, 2, 0, 0], [0, 1, 1, 1], [1, 0, 0, 2]])
    rows = path.reshape(-1, 2)
    expected = stats.multinomial.logpmf(rows, rows.sum(axis=1), np.tile(mixing, (3, 1))).sum()
    assert logp({"draws": path, "seen_interval__": np.zeros(2)}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("distribution", "arguments", "reference"),
    [
        ("binomial", (9.0, 0.3), stats.binom(9, 0.3)),
        ("binomial", (90.0, 0.8), stats.binom(90, 0.8)),
        ("poisson", (3.5,), stats.poisson(3.5)),
        ("negative_binomial", (6.0, 2.0), stats.nbinom(2, 0.25)),
        ("normal", (1.0, 2.0), stats.norm(1, 2)),
        ("gamma", (0.7, 3.0), stats.gamma(0.7, scale=3)),
        ("uniform", (1.0, 4.0), stats.uniform(1, 3)),
    ],
)
def test_each_distribution_draws_and_scores_as_scipy_does(distribution, arguments, reference):
    particles = np.empty((1, 5000))
    drawing = Drawing(particles, 1, np.random.default_rng(1))
    for _ in particles[0]:
        getattr(drawing, distribution)(*arguments)
        drawing.next_particle()
    edges = reference.ppf([0.1, 0.5, 0.9])
    assert worst_error(edges >= particles.T, reference.cdf(edges)) < TOLERANCE

    reading = Replaying(particles, np.ones(1, bool))
    value = getattr(reading, distribution)(*arguments)
    density = reference.logpmf if hasattr(reference.dist, "pmf") else reference.logpdf
    assert reading.log_density() == pytest.approx(density(value))
    reading.restart(0)
    getattr(reading, distribution)(*arguments[:-1], -1.0)
    assert reading.log_density() == -np.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": lambda t, x, p, random: random.normal(0, 1)}, "must return a tuple of the new x"),
        ({"step": lambda t, x, p, random: (1.0,)}, "draws nothing"),
        ({"step": lambda t, x, p, random: (random.beta(1, 1),)}, "no distribution `beta`"),
        ({"observed": {"a": [1], "b": [2]}}, "one for each observed series: a, b"),
        ({"observed": {"a": [1.5]}}, "`a` is drawn as a count"),
        ({"observed": [1, 2]}, "series by name"),
        ({"initial": {"x": [1, 2]}}, r"`x` has shape \(2,\) in `initial`"),
        ({"dims": {"x": "age"}}, "does not fit its dims"),
        ({"dims": {"y": "age"}}, "`y`, which is not in `initial`"),
        ({"step": lambda t, x, p, random: (random.multinomial(3, [0.2, 0.3]),)}, "sum to 1"),
        ({"observe": lambda t, x, p, random: random.multinomial(3, [1.0])}, "independent"),
        ({"parameters": {"rate": pm.Normal.dist()}}, "not .dist"),
    ],
)
def test_mistakes_are_named_before_anything_compiles(changes, message):
    arguments = {
        "step": lambda t, x, p, random: (random.poisson(1),),
        "observe": lambda t, x, p, random: random.poisson(x.x),
        "initial": {"x": 0},
        "parameters": {},
        "observed": {"a": [1]},
    }
    with pm.Model(), pytest.raises((ValueError, AttributeError), match=message):
        steps.simulated("path", **arguments | changes)
