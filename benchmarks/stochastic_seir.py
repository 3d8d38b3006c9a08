"""The stochastic SEIR model: its filter against `particles`, and the paper's three fits.

`particles` needs NumPy 1, so it has its own environment. Name that one's Python in the variable
PARTICLES_PYTHON.
"""

import json
import os
import subprocess
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import epimodels as em
from benchmarks._seir_fits import RATES, first_experiment
from benchmarks.harness import DATA, measured, row, timed_fit
from epimodels.models.stochastic_seir.kernels.transition import dynamics_for
from steps.state_space.kernels.dynamics import gather, load
from steps.state_space.kernels.particle_filter import new_particles, particle_filter
from steps.state_space.kernels.particles import new_genealogy

SIMULATED = DATA / "sim_stochastic_seir.csv"
QUIET = {"progressbar": False, "random_seed": 1}
PAPER = {
    "asymptomatic_infectiousness": 0.370,
    "asymptomatic_share": 0.413,
    "incubation_rate": 0.286,
    "recovery_rate": 0.184,
    "volatility": 0.137,
    "overdispersion": 0.100,
}


def _interval(draws) -> str:
    return "{:.3f} ({:.3f} to {:.3f})".format(*np.quantile(draws, [0.5, 0.025, 0.975]))


def _smc2(model, **options):
    with warnings.catch_warnings(action="ignore"), measured() as cost:
        return em.sample_smc2(model, **QUIET | options), cost


def _fill_cache() -> None:
    _smc2(first_experiment(), n_parameters=50, n_particles=50, chains=1)


def filter_speed() -> None:
    dynamics = replace(dynamics_for("seir", False, "poisson"), propose=None, log_correction=None)
    program, rng = load(dynamics), np.random.default_rng(1)
    cases = em.read_counts(SIMULATED).to_numpy(float)[:, None]
    parameters, out = [6000, 0.6, 1 / 3, 0.2, 0, 0, 0, 3, 0, 0], np.empty(len(cases))
    for size, factor in ((200, 10), (5000, 3)):
        given = gather(dynamics, parameters, np.ones((len(cases), 2)), cases, [[1, 1]], size)
        seconds = []
        for _ in range(5 + 100_000 // size):
            started, particles = time.process_time(), new_particles(program, size)
            particle_filter(program, given, *particles, 0, out, new_genealogy(0, 0, 0), rng)
            seconds.append(time.process_time() - started)
        ours = size * len(cases) / np.median(seconds) / 1e6
        work, figure = f"Bootstrap filter, {size:,} particles", f"{ours:.1f} million steps a second"
        if python := os.environ.get("PARTICLES_PYTHON"):
            script = Path(__file__).parent / "peers" / "particles_seir.py"
            peer = json.loads(subprocess.check_output([python, script, SIMULATED, str(size)]))
            ratio = ours / peer["speed"]
            figure += (
                f", {ratio:.1f} times particles ({peer['speed']:.2f}, whose log-likelihood is "
            )
            row(work, f"{figure}{peer['log_likelihood']:.2f})", f"{factor} times", ratio >= factor)
        else:
            row(work, f"{figure}; set PARTICLES_PYTHON to time the peer")


def likelihood() -> None:
    priors = dict(zip(RATES, (0.6, 1 / 3, 0.2), strict=True), initial_infectious=3)
    found = em.evidence(first_experiment(priors), **QUIET)
    holds = abs(found.log_evidence + 291.84) < 3 * np.hypot(found.se, 0.05)
    figure = f"{found.log_evidence:.3f} ± {found.se:.3f}"
    row("Log-likelihood at the true rates", figure, "-291.84 ± 0.05", holds)


def _compare(work: str, result, reference) -> None:
    """Means, in units of the standard error that the spread between chains gives."""
    means = [[r.posterior[name].mean("draw").values for name in RATES] for r in (result, reference)]
    errors = np.hypot(*(np.std(m, axis=1, ddof=1) / np.sqrt(len(m[0])) for m in means))
    gap = np.max(np.abs(np.mean(means[0], axis=1) - np.mean(means[1], axis=1)) / errors)
    row(work, f"means differ by at most {gap:.1f} standard errors", "under 4", gap < 4)


def _describe(work: str, result, names=RATES) -> None:
    row(work, ", ".join(f"{name} {_interval(result.posterior[name])}" for name in names))


def experiment_1() -> None:
    _fill_cache()
    chains = timed_fit("Experiment 1 by em.sample", first_experiment, seconds=60)
    _describe("Its posterior", chains)
    row("Its evidence", str(em.evidence(chains, **QUIET)))
    runs, cost = _smc2(first_experiment(), n_parameters=400, n_particles=200)
    work = "Experiment 1 by four runs of SMC², each 400 × 200"
    row(work, f"{cost}. {em.convergence(runs)}", "30 s", cost.wall <= 30)
    _describe("Its posterior", runs)
    row("Each run's log evidence", str(runs.sample_stats["log_evidence"].values.round(2)))
    _compare("SMC² against em.sample", runs, chains)


def updating() -> None:
    """What 20 days' update, and a window, change in experiment 1."""
    sizes = {"n_parameters": 200, "n_particles": 64}
    whole, _ = _smc2(first_experiment(), **sizes, random_seed=2)
    early, _ = _smc2(first_experiment(n_days=80), **sizes, random_seed=3)
    with warnings.catch_warnings(action="ignore"):
        updated = em.update(early, em.read_counts(SIMULATED).iloc[80:], **QUIET)
    _compare("80 days and an update of 20, against 100", updated, whole)
    for window in (None, 40, 20):
        result = _smc2(first_experiment(), **sizes, window=window, chains=2)[0] if window else whole
        evidence = float(result.sample_stats["log_evidence"].mean())
        _describe(f"Window {window}, log evidence {evidence:.1f}", result)


def _second_epidemic(n_days: int) -> tuple[np.ndarray, np.ndarray]:
    rng, days = np.random.default_rng(1), np.arange(1, n_days + 1)
    rates = 0.3 * np.exp(np.sin(2 * np.pi * days / 55) - days / 80)
    susceptible, exposed, infectious, cases = 200_000 - 5, 0, 5, []
    for rate in rates:
        probabilities = -np.expm1([-rate * infectious / 200_000, -1 / 2, -1 / 7])
        infected, onsets, recovered = rng.binomial(
            [susceptible, exposed, infectious], probabilities
        )
        susceptible, exposed = susceptible - infected, exposed + infected - onsets
        infectious += onsets - recovered
        cases.append(rng.poisson(onsets))
    return np.array(cases), rates


def experiment_2() -> None:
    _fill_cache()
    cases, truth = _second_epidemic(100)
    priors = {
        "transmission_rate": pm.Uniform.dist(0.2, 0.5),
        "incubation_rate": pm.Uniform.dist(0.3, 0.6),
        "recovery_rate": pm.TruncatedNormal.dist(0.14, 0.01, lower=0, upper=1),
        "volatility": pm.TruncatedNormal.dist(0.1, 0.05, lower=0.05, upper=0.15),
        "initial_infectious": pm.DiscreteUniform.dist(0, 5),
    }
    model = em.stochastic_seir(
        cases, 200_000, transmission="random_walk", observation="poisson", priors=priors
    )
    costs = {}
    for window in (None, 20):
        result, costs[window] = _smc2(model, n_parameters=400, window=window, chains=1)
        table, statistics = em.summary(result), result.sample_stats
        covered = np.mean((table.transmission_lower <= truth) & (truth <= table.transmission_upper))
        work = f"Experiment 2, window {window}"
        figure = f"{costs[window]}; 95% intervals cover β_t on {covered:.0%} of days"
        row(work, figure, "90% of days", covered >= 0.9)
        _describe("Its posterior", result, ("incubation_rate", "recovery_rate", "volatility"))
        moves = pd.DataFrame(
            {name: statistics[name].values.ravel() for name in statistics if name != "log_evidence"}
        )
        moves["third"] = np.digitize(np.arange(100), [20, 60])
        moves = moves[moves.n_rejuvenations > 0]
        seconds = (moves.seconds / moves.n_rejuvenations).groupby(moves.third).median()
        figure = ", ".join(f"{value:.2f}" for value in seconds)
        most = int(statistics["n_particles"].max())
        row(
            "Seconds for a rejuvenation in days 1-20, 21-60, 61-100", f"{figure} ({most} particles)"
        )
    row("Exact over windowed", f"{costs[None].cpu / costs[20].cpu:.1f} times the CPU", "paper: 3.2")


def ireland_model(cases, **fixed):
    def normal(mean, sd, lower, upper):
        return pm.TruncatedNormal.dist(mean, sd, lower=lower, upper=upper)

    priors = {
        "initial_infectious": 0,
        "initial_exposed": 1,
        "initial_asymptomatic": pm.DiscreteUniform.dist(10, 50),
        "transmission_rate": pm.Uniform.dist(0.6, 0.8),
        "asymptomatic_infectiousness": pm.Uniform.dist(0.1, 0.5),
        "asymptomatic_share": pm.Uniform.dist(0.3, 1),
        # Its reciprocal, φ, is uniform from 0.01 to 0.2.
        "dispersion": pm.Truncated.dist(pm.Pareto.dist(1, 5), lower=5, upper=100),
        "incubation_rate": normal(0.25, 0.1, 1 / 5, 1 / 3),
        "recovery_rate": normal(1 / 6, 0.2, 1 / 7.5, 1 / 4.5),
        "volatility": normal(0.1, 0.05, 0.05, 0.15),
    }
    variant = {"structure": "seair", "transmission": "random_walk", "observation": "normal"}
    return em.stochastic_seir(cases, 4_965_439, **variant, priors=priors | fixed)


def ireland():
    """Two runs at the default sizes, with the paper's window."""
    _fill_cache()
    cases = em.read_counts(DATA / "ireland_daily.csv", value="cases")
    result, cost = _smc2(ireland_model(cases[:"2021-02-28"]), window=80, chains=2)
    row("Ireland, 365 reports, window 80", f"{cost}. {em.convergence(result)}")
    row("Fewest distinct values", f"{float(result.sample_stats['distinct_share'].min()):.0%}")
    posterior, statistics = result.posterior, result.sample_stats
    count, accepted = int(statistics["n_rejuvenations"].sum()), statistics["acceptance"].mean()
    row("Rejuvenations", f"{count}, with {float(accepted):.0%} of moves accepted")
    for name, median in PAPER.items():
        draws = 1 / posterior["dispersion"] if name == "overdispersion" else posterior[name]
        row(name, _interval(draws), f"paper: {median}")

    updated, costs = result, []
    for date in pd.date_range("2021-03-01", periods=7):
        with warnings.catch_warnings(action="ignore"), measured() as cost:
            updated = em.update(updated, cases[date:date], progressbar=False)
        costs.append((cost.wall, cost.cpu))
    (wall, cpu), longest = np.median(costs, axis=0), max(costs)[0]
    figure = (
        f"median {wall:.2f} s ({cpu:.2f} CPU s), longest {longest:.1f} s; {cost.megabytes:,.0f} MB"
    )
    row("A further day, over a week", figure)
    return result


def ireland_with_a_known_share() -> None:
    """Four runs, with the asymptomatic share fixed at the paper's median."""
    _fill_cache()
    cases = em.read_counts(DATA / "ireland_daily.csv", value="cases")[:"2021-02-28"]
    model = ireland_model(cases, asymptomatic_share=PAPER["asymptomatic_share"])
    result, cost = _smc2(model, window=80, n_parameters=1000)
    row("Ireland, four runs of 1,000 × 200", f"{cost}. {em.convergence(result)}")


BENCHMARKS = [
    filter_speed,
    likelihood,
    experiment_1,
    updating,
    experiment_2,
    ireland,
    ireland_with_a_known_share,
]
