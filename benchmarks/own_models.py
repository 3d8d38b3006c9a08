"""Models that users build: a term of their own, `steps.simulated`, and `steps.Piecewise`."""

import numpy as np
import pymc as pm
from scipy import stats
from scipy.special import softmax

import epimodels as em
from benchmarks.examples import EXAMPLES
from benchmarks.harness import measured, row, timed_fit

QUIET = {"progressbar": False, "random_seed": 1}


def _forty_days() -> pm.Model:
    cases = em.datasets.load("simulated_renewal")["cases"].iloc[:40]
    return em.renewal(
        cases, em.Delay.weibull(mean=5.0, sd=1.9), em.Delay.lognormal(mean=5.5, sd=2.1)
    )


def _recent(result) -> np.ndarray:
    return result.posterior["infections"].values[..., -10:].sum(axis=-1)


def survey() -> None:
    """A survey of the last ten days' infections, against importance weights on a fit without it."""
    import arviz as az

    plain = _recent(em.sample(_forty_days(), draws=1000, **QUIET))
    found, error = np.quantile(plain, 0.85), stats.iqr(plain) / 4
    weights = softmax(stats.norm.logpdf(found, plain, error))
    expected = (weights * plain).sum()
    influence = weights * plain.size * (plain - expected)

    def surveyed() -> pm.Model:
        with _forty_days() as model:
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


BENCHMARKS = [survey, cost_of_a_term]
