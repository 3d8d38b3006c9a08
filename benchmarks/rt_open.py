"""`em.rt` as an open model: a covariate, a user's likelihood, NUTS, and the log-likelihood."""

import warnings
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import epimodels as em
from benchmarks.harness import DATA, measured, row
from epimodels._core.fit import open_fit
from epimodels.datasets._simulated import DELAY, GENERATION_TIME
from epimodels.models.rt.log_likelihood import Filters

DAYS = pd.date_range("2021-03-01", periods=120)
SHEDDING = em.Delay.gamma(mean=4, sd=3)
_QUIET = {"random_seed": 1, "progressbar": False}
_FIT = {"cores": 1, **_QUIET}


def _epidemic(log_rt: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, pd.Series]:
    """Infections with Poisson noise, which the model lacks, and overdispersed reports of them."""
    generation, n_before = np.append(0, GENERATION_TIME.pmf[1:]), 40
    generation, infections = generation / generation.sum(), [500.0] * n_before
    for rt in np.exp(log_rt):
        infections.append(rng.poisson(rt * generation[1:] @ infections[: -len(generation) : -1]))
    expected = np.convolve(infections, DELAY.pmf)[n_before : len(infections)]
    cases = rng.negative_binomial(100, 100 / (100 + expected))
    return np.array(infections[n_before:]), pd.Series(cases, DAYS, dtype=float)


def _converged_fit(work: str, model: pm.Model) -> Any:
    """On defaults. A few draws first fill the compile cache."""
    with warnings.catch_warnings(action="ignore"):
        em.sample(model, draws=2, tune=2, chains=1, **_FIT)
        with measured() as cost:
            result = em.sample(model, **_FIT)
    table, draws = (diagnostics := em.convergence(result)).table, result.posterior.sizes["draw"]
    figure = f"{cost}; {draws} draws; R-hat {table.r_hat.max():.3f}, ESS {table.ess_bulk.min():.0f}"
    row(work, figure, "converged", bool(diagnostics))
    return result


def covariate() -> None:
    rng, time, effect = np.random.default_rng(0), np.arange(len(DAYS)), 0.3
    mobility = pd.Series(np.sign(np.sin(time / 6)) / 2 + 0.2 * np.sin(time / 2.5), DAYS)
    _, cases = _epidemic(effect * mobility.to_numpy() + 0.1 * np.cos(time / 25), rng)
    result = _converged_fit(
        "A covariate", em.rt(cases, GENERATION_TIME, DELAY, covariates=mobility)
    )
    lower, median, upper = np.quantile(result.posterior["covariate_effects"], [0.025, 0.5, 0.975])
    figure = f"{median:.2f} ({lower:.2f} to {upper:.2f})"
    row("Its effect", figure, f"covers {effect}, and not 0", 0 < lower < effect < upper)


def wastewater() -> None:
    """Cases stop after day 80, and R_t turns upwards ten days later."""
    rng, time, sampled = np.random.default_rng(0), np.arange(len(DAYS)), slice(20, None, 2)
    log_rt = np.where(time < 90, 0.2 * np.cos(time / 22), 0.3)
    infections, cases = _epidemic(log_rt, rng)
    cases.iloc[80:] = np.nan
    shed = np.convolve(infections, SHEDDING.pmf)[: len(DAYS)]
    concentration = rng.lognormal(np.log(0.02 * shed[sampled]), 0.3)

    with warnings.catch_warnings(action="ignore"), pm.Model() as model:
        em.rt(cases, GENERATION_TIME, DELAY)
        mean = pm.LogNormal("scale", 0, 2) * SHEDDING.convolve(model["infections"])[sampled]
        pm.LogNormal("wastewater", pm.math.log(mean), 0.3, observed=concentration)
    with warnings.catch_warnings(action="ignore"):
        alone = em.rt(cases, GENERATION_TIME, DELAY)
    for work, each in [("Cases alone", alone), ("With wastewater", model)]:
        posterior, later = _converged_fit(work, each).posterior, infections[80:]
        lower, median, upper = np.quantile(posterior["infections"], [0.025, 0.5, 0.975], (0, 1))[
            :, 80:
        ]
        error, covered = (
            np.abs(median / later - 1).mean(),
            ((lower < later) & (later < upper)).mean(),
        )
        figure = f"mean error {error:.0%}; 95% intervals cover {covered:.0%}"
        verdict = ("under 20%", error < 0.2) if each is model else ()
        row("  Infections after day 80", figure, *verdict)
    lower, median, upper = np.quantile(posterior["scale"], [0.025, 0.5, 0.975])
    row("  Its scale", f"{median:.4f} ({lower:.4f} to {upper:.4f})", "0.02", lower < 0.02 < upper)


def nuts() -> None:
    """The means and mean squares of every variable, in Monte Carlo standard errors."""
    cases = [3, 2, 6, 4, 8, 5, 11, 9, 14, 10]
    # Where a scale may be nearly zero, NUTS diverges on the walks that it scales.
    priors = {
        "change_probability": 0,
        "step_size": pm.LogNormal.dist(np.log(0.05), 0.25),
        "noise_sd": pm.LogNormal.dist(np.log(0.1), 0.25),
    }
    model = em.rt(cases, [0, 0.2, 0.4, 0.3, 0.1], [0.2, 0.5, 0.3], weekday=False, priors=priors)
    options = {"chains": 2, "compute_convergence_checks": False, **_FIT}
    ours = em.sample(model, draws=1000, **options)
    step = pm.NUTS(model=model, target_accept=0.9, max_treedepth=6, compile_kwargs={"mode": "CVM"})
    theirs = em.sample(model, draws=500, tune=250, step=step, **options)

    def moments(result: Any) -> np.ndarray:
        names = [*(variable.name for variable in model.free_RVs), "Rt", "infections"]
        draws = np.dstack([result.posterior[name] for name in names])
        return np.arcsinh(draws).transpose(2, 0, 1)

    gaps = []
    for a, b in zip(moments(ours), moments(theirs), strict=True):
        for x, y in [(a, b), ((a - a.mean()) ** 2, (b - a.mean()) ** 2)]:
            gaps.append((x.mean() - y.mean()) / np.hypot(az.mcse(x), az.mcse(y)))
    worst, diverged = np.abs(gaps).max(), int(theirs.sample_stats["diverging"].sum())
    figure = f"{worst:.1f} standard errors at most, over {len(gaps)}; {diverged} divergences"
    row("Gaps from NUTS in means and variances", figure, "under 4", worst < 4)


def log_likelihood() -> None:
    model = em.rt(em.read_counts(DATA / "uk_daily.csv", value="cases"), GENERATION_TIME, DELAY)
    filters = Filters(open_fit(result := _converged_fit("United Kingdom", model), model))
    samples, days = range(0, 2000, 100), model["cases"].tag.factory_call.setup.cases.ends
    exact, finer = (
        np.array([filters.run(sample, 0, *more)[days] for sample in samples]) for more in [(), [24]]
    )
    with measured() as cost:
        values = em.compute_log_likelihood(result, model=model, **_QUIET).log_likelihood["cases"]
    row("Its log-likelihood", f"{cost}; error variance {values.attrs['error_variance']:.2f}")
    found = values.to_numpy().reshape(-1, len(days))[samples]
    for work, gaps in [("the filter at that draw", found - exact), ("24 Gaussians", exact - finer)]:
        figure = f"{np.abs(gaps.sum(axis=1)).mean():.2f} in the sum, {gaps.std():.3f} in a report"
        row(f"  Typical gap from {work}", figure)


BENCHMARKS = [covariate, wastewater, nuts, log_likelihood]
