"""Models that users build: a term of their own, `steps.simulated`, and `steps.Piecewise`."""

import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats
from scipy.special import softmax

import epimodels as em
from benchmarks.examples import EXAMPLES
from benchmarks.harness import measured, row, timed_fit
from tests.steps.segmentation.segment_oracles import inclusion_probabilities, poisson_scores

QUIET = {"progressbar": False, "random_seed": 1}


def _forty_days(first: int) -> pm.Model:
    cases = em.datasets.load("simulated_renewal")["cases"].iloc[first : first + 40]
    return em.renewal(
        cases, em.Delay.weibull(mean=5.0, sd=1.9), em.Delay.lognormal(mean=5.5, sd=2.1)
    )


def _recent(result) -> np.ndarray:
    return result.posterior["infections"].values[..., -10:].sum(axis=-1)


def survey(first: int = 0) -> None:
    """A survey of the last ten days' infections, against importance weights on a fit without it."""
    plain = _recent(em.sample(_forty_days(first), draws=1000, **QUIET))
    found, error = np.quantile(plain, 0.85), stats.iqr(plain) / 4
    weights = softmax(stats.norm.logpdf(found, plain, error))
    expected = (weights * plain).sum()
    influence = weights * plain.size * (plain - expected)

    def surveyed() -> pm.Model:
        with _forty_days(first) as model:
            pm.Normal("survey", model["infections"][-10:].sum(), error, observed=found)
        return model

    result = timed_fit("40 days with a survey", surveyed, seconds=60)
    draws = _recent(result)
    se = np.hypot(*(x.std() / np.sqrt(az.ess(x, method="mean")) for x in (draws, influence)))
    row(
        f"Their infections, {plain.mean():.1f} (sd {plain.std():.1f}) before a survey that finds "
        f"{found:.0f} (sd {error:.1f})",
        f"{draws.mean():.1f} (sd {draws.std():.1f}); by importance weights {expected:.1f} (sd "
        f"{np.sqrt((weights * (plain - expected) ** 2).sum()):.1f}); standard error {se:.1f}",
        "within 3 standard errors",
        abs(draws.mean() - expected) < 3 * se,
    )
    row("Acceptance", f"{float(result.sample_stats['term_acceptance'].mean()):.2f}")


def survey_of_few_cases() -> None:
    """The same on the series' last 40 days, whose counts run from 9 to 3,363."""
    survey(first=60)


_PATHS = {
    "renewal": "Rt",
    "stochastic_seir": "onsets",
    "switching_seir": "Rt",
    "changepoint_sir": "R0",
    "changepoint_growth": "R0",
    "coupled_outbreaks": "state",
}


def cost_of_a_term() -> None:
    """One chain of each factory's example, without and with a mild potential on its path."""
    options = {"chains": 1, "draws": 50, "tune": 50, "compute_convergence_checks": False, **QUIET}
    for name, path in _PATHS.items():
        em.sample(EXAMPLES[name](), **options | {"draws": 2, "tune": 2})
        with measured() as plain:
            draws = em.sample(EXAMPLES[name](), **options).posterior[path].values[0]
        totals = draws[:, -10:].reshape(len(draws), -1).sum(axis=1)
        with EXAMPLES[name]() as model:
            gap = (model[path][-10:].sum() - totals.mean()) / (totals.std() + 0.1)
            pm.Potential("belief", -0.5 * gap**2)
        with measured() as cost:
            rate = float(em.sample(model, **options).sample_stats["term_acceptance"].mean())
        row(name, f"{plain.cpu:.1f} CPU s without, {cost.cpu:.1f} with; acceptance {rate:.2f}")


def _from_manual(name: str) -> Callable[..., pm.Model]:
    page, names = Path(__file__).parents[1] / "docs" / "own_model.md", {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S):
        if "def " in block:
            exec(block, names)
    return names[name]


def without_a_term() -> None:
    """CPU time a draw for each factory. It uses only what every release has, to compare."""
    sirs = _from_manual("sirs")
    counts = em.simulate(sirs(np.zeros(80)), random_seed=1)["cases"].to_series()
    models = {name: EXAMPLES[name] for name in _PATHS}
    for name, build in (models | {"The manual's SIRS model": lambda: sirs(counts)}).items():
        options = {"chains": 1, "tune": 0, "compute_convergence_checks": False, **QUIET}
        clock: list[float] = []
        em.sample(build(), draws=120, callback=partial(_tick, clock), **options)
        row(name, f"{1000 * np.diff(clock[20:]).mean():.1f} CPU ms a draw")


def _tick(clock: list[float], **_) -> None:
    clock.append(time.process_time())


def _judge(work: str, posterior, names: list[str], cost, seconds: float) -> None:
    r_hat = max(float(az.rhat(posterior, var_names=[name])[name].max()) for name in names)
    ess = min(float(az.ess(posterior, var_names=[name])[name].min()) for name in names)
    figure = f"{cost}; R-hat {r_hat:.3f}, ESS {ess:,.0f}"
    holds = r_hat <= 1.02 and ess >= 400 and cost.wall <= seconds
    row(work, figure, f"converged in {seconds:g} s", holds)


def three_groups() -> None:
    """The manual's SEIR model by age, fitted to 50 days of its own simulation."""
    build, ages = _from_manual("seir_by_age"), ["young", "adult", "old"]
    with measured() as cost:
        truth = em.simulate(build(pd.DataFrame(0, range(50), ages)), random_seed=1)
        cases = pd.DataFrame({age: truth[f"cases_{age}"].to_series() for age in ages})
        posterior = pm.sample(model=build(cases), tune=300, cores=2, **QUIET).posterior
    _judge("Three groups, with compiling", posterior, ["susceptibility"], cost, 180)
    for age in ages:
        rate = float(truth["susceptibility"].sel(age=age))
        lower, upper = np.quantile(posterior["susceptibility"].sel(age=age), [0.025, 0.975])
        row(age, f"{lower:.4f} to {upper:.4f}", f"holds {rate:.4f}", lower < rate < upper)


def poisson_change_points() -> None:
    """The manual's model on 100 counts, against the dynamic programme."""
    counts = np.random.default_rng(1).poisson(np.repeat([4, 11, 7, 15], [30, 25, 30, 15]))
    with measured() as cost:
        model = _from_manual("changing_rate")(counts)
        posterior = pm.sample(model=model, compute_convergence_checks=False, **QUIET).posterior
    _judge("100 counts", posterior, ["level"], cost, 30)
    exact = inclusion_probabilities(poisson_scores(counts, 2, 0.2), 0.02, 1)
    gap = abs(posterior["change"].values.mean(axis=(0, 1)) - exact).max()
    row("Largest error in the probability of a change", f"{gap:.3f}", "0.05", gap < 0.05)


BENCHMARKS = [
    survey,
    survey_of_few_cases,
    cost_of_a_term,
    without_a_term,
    three_groups,
    poisson_change_points,
]
