"""The regime-switching SEIR model: two simulations, British Columbia, and the number of regimes."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import epimodels as em
import steps
from benchmarks._seir_fits import BRITISH_COLUMBIA, active_cases, simulation_priors, weekly_means
from benchmarks.harness import DATA, measured, row, timed_fit

# Means and standard deviations from a long run of plain particle marginal Metropolis-Hastings.
REFERENCE = {
    "incubation_rate": (0.37, 0.075),
    "transmission_rate": (0.53, 0.08),
    "recovery_rate": (0.197, 0.03),
    "reporting": (0.235, 0.04),
    "lower_modifier": (0.13, 0.075),
    "observation_precision": (2460, 310),
}


def simulation(n_regimes: int, priors: dict) -> tuple[pd.DataFrame, partial]:
    data = pd.read_csv(DATA / f"sim_switching_seir_k{n_regimes}.csv")
    options = {"n_regimes": n_regimes, "substeps": 1, "priors": priors}
    return data, partial(em.switching_seir, data["y"], **options)


def as_in_the_paper(n_regimes: int = 2, substeps: int | str = 1, **priors: object) -> pm.Model:
    """Weekly sums in consecutive rows, one Runge-Kutta step, and the paper's priors."""
    sums = active_cases()["active_sum"]
    sums = sums.set_axis(pd.date_range(sums.index[0], periods=len(sums), freq="7D"))
    options = {"n_regimes": n_regimes, "substeps": substeps, "default_priors": "paper"}
    return em.switching_seir(sums, BRITISH_COLUMBIA, **options, priors=priors)


def evidence_of(model: pm.Model, **options: object) -> steps.Evidence:
    return em.evidence(model, random_seed=1, progressbar=False, **options)


def print_means(result: object) -> None:
    for name in (*REFERENCE, "process_precision", "R0"):
        draws = result.posterior[name]
        row(f"  {name}", f"{float(draws.mean()):.4g} (sd {float(draws.std()):.2g})")
    staying = np.diagonal(result.posterior["transition"].mean(["chain", "draw"]))
    row("  staying", str(staying.round(2)))


def two_regimes() -> None:
    _, build = simulation(2, simulation_priors())
    result = timed_fit("Two regimes", build, seconds=300, megabytes=2000)
    for name, (mean, sd) in REFERENCE.items():
        draws = result.posterior[name]
        found, spread = float(draws.mean()), float(draws.std())
        # The reference is itself good to a fifth of its standard deviation.
        agrees = abs(found - mean) < 0.4 * sd and 0.75 < spread / sd < 1.33
        row(f"  {name}", f"{found:.4g} (sd {spread:.2g})", f"{mean} (sd {sd})", agrees)


def two_regimes_evidence() -> None:
    _, build = simulation(2, simulation_priors())
    with measured() as cost:
        found = evidence_of(build())
    agrees = abs(found.log_evidence - 771.0) < 3 * np.hypot(found.se, 0.2)
    row("Two regimes", f"{found}; {cost}", "771.0 ± 0.2", agrees)


def two_regimes_by_the_textbook() -> None:
    _, build = simulation(2, simulation_priors())
    with build() as model, measured() as cost:
        parameters = [variable for variable in model.free_RVs if variable.name != "path"]
        textbook = [steps.ParticleGibbs([model["path"]]), steps.AdaptiveMetropolis(parameters)]
        options = {"draws": 500, "tune": 300, "chains": 2, "compute_convergence_checks": False}
        result = em.sample(step=textbook, random_seed=1, progressbar=False, **options)
    table = em.convergence(result).table
    ess = table.ess_bulk.min()
    figure = f"{cost}; R-hat {table.r_hat.max():.2f}, ESS {ess:.0f} ({ess / cost.cpu:.2f} a CPU s)"
    row("Particle Gibbs, and parameters given the path", figure)


def three_regimes() -> None:
    # The two-regime prior for the process precision lies eight deviations from this truth.
    rates = {name: prior for name, prior in simulation_priors().items() if name.endswith("rate")}
    data, build = simulation(3, rates)
    result = timed_fit("Three regimes", build, seconds=900, megabytes=2000)
    table = em.transmission_reduction(result)
    for regime, truth in ((1, 0.4), (2, 0.95)):
        found, lower, upper = table.loc[regime, ["reduction", "reduction_lower", "reduction_upper"]]
        figure = f"{found:.2f} ({lower:.2f} to {upper:.2f})"
        row(f"  Reduction in regime {regime}", figure, str(truth), lower < truth < upper)
    likeliest = em.summary(result).filter(like="probability_regime").to_numpy().argmax(axis=1)
    right, commonest = np.mean(likeliest == data["regime"]), data["regime"].value_counts().max()
    target = f"well over the commonest regime's {commonest / len(data):.0%}"
    row("  Times whose likeliest regime is the true one", f"{right:.0%}", target, right > 0.6)


def british_columbia_likelihood() -> None:
    point = {
        "incubation_rate": 0.415,
        "transmission_rate": 2.477,
        "recovery_rate": 0.48,
        "process_precision": 19_943,
        "observation_precision": 3342,
        "reporting": 0.265,
        "modifier": 0.111,
        "transition": [[0.755, 0.245], [0.115, 0.885]],
    }
    found = evidence_of(as_in_the_paper(**point), draws=400)
    agrees = abs(found.log_evidence - 561.3) < 3 * np.hypot(found.se, 0.1)
    row("Log-likelihood", f"{found.log_evidence:.2f} ± {found.se:.2f}", "561.3 ± 0.1", agrees)


def british_columbia() -> None:
    """With several seeds, since a chain may or may not meet the second mode."""
    for seed in range(1, 5):
        work, limits = f"The paper's input, seed {seed}", {"seconds": 900, "megabytes": 2000}
        print_means(timed_fit(work, as_in_the_paper, random_seed=seed, **limits))


def british_columbia_by_default() -> None:
    result = timed_fit("Weekly means, default priors", weekly_means, seconds=900, megabytes=2000)
    print_means(result)
    print(em.transmission_reduction(result).to_string(float_format="{:.2f}".format))
    print(em.changepoints(result).to_string(float_format="{:.2f}".format))


def british_columbia_evidence() -> None:
    for substeps, n_regimes in product(("auto", 1), range(1, 5)):
        with measured() as cost:
            found = evidence_of(as_in_the_paper(n_regimes, substeps))
        figure = f"{found}, from {found.effective_size:.0f} effective draws; {cost}"
        row(f"K = {n_regimes}, substeps={substeps}", figure, "se under 0.5", found.se < 0.5)


def british_columbia_fast_mode() -> None:
    """The part of the evidence that has fast recovery, which AMIS from the prior may miss."""
    mean, sd = 1.4, 0.5
    # Stable steps fit badly there and make the filters noisy, so that run's effort is capped.
    capped = {"draws": 2000, "n_particles": 512}
    cases = (1, 2, 1, {}), (2, 1.2, 1, {}), (2, 1.2, "auto", capped)
    for n_regimes, least, substeps, effort in cases:
        log_mass = stats.norm.logsf(least, mean, sd) - stats.norm.logsf(0, mean, sd)
        fast = pm.TruncatedNormal.dist(mean, sd, lower=least)
        model = as_in_the_paper(n_regimes, substeps, recovery_rate=fast)
        with measured() as cost:
            found = evidence_of(model, chains=1, **effort)
        figure = f"{found.log_evidence + log_mass:.2f} ± {found.se:.2f}; {cost}"
        row(f"Recovery rate over {least}, K = {n_regimes}, substeps={substeps}", figure)


def number_of_regimes() -> None:
    truth = {
        "incubation_rate": 1.4,
        "transmission_rate": 2.0,
        "recovery_rate": 1.2,
        "process_precision": 50_000,
        "observation_precision": 30_000,
        "reporting": 0.25,
        "initial_concentration": [5000, 10, 10, 1],
    }
    switching = {"modifier": 0.3, "transition": [[0.88, 0.12], [0.2, 0.8]]}
    weeks = pd.Series(1, pd.date_range("2021-01-04", periods=40, freq="7D"))
    for true_number, priors in ((1, truth), (2, truth | switching)):
        source = em.switching_seir(weeks, 1e6, n_regimes=true_number, priors=priors)
        counts = 1e6 * em.simulate(source, random_seed=1)["prevalence"]
        one, two = (evidence_of(em.switching_seir(counts, 1e6, n_regimes=k)) for k in (1, 2))
        lead = (two.log_evidence - one.log_evidence) * (1 if true_number == 2 else -1)
        figure, holds = f"K = 1: {one}; K = 2: {two}", lead > 3 * np.hypot(one.se, two.se)
        row(f"Simulated with K = {true_number}", figure, f"prefers {true_number}", holds)


BENCHMARKS = [
    two_regimes,
    two_regimes_evidence,
    two_regimes_by_the_textbook,
    three_regimes,
    british_columbia,
    british_columbia_likelihood,
    british_columbia_by_default,
    british_columbia_evidence,
    british_columbia_fast_mode,
    number_of_regimes,
]
