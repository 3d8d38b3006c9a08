"""Small delays and short chains, for tests that need a fit."""

import pandas as pd

import epimodels as em

GENERATION_TIME = [0, 0.2, 0.4, 0.3, 0.1]
DELAY = [0.1, 0.2, 0.4, 0.2, 0.1]
# With every parameter fixed, PyTensor has nothing to compile.
FIXED = {"change_probability": 0.02, "dispersion": 100, "seed_growth": 0}


def daily(values, first="2021-03-01"):
    return pd.Series(values, pd.date_range(first, periods=len(values)), dtype=float)


def quick_fit(model, **changes):
    options = {"draws": 150, "tune": 80, "chains": 1, "cores": 1, "random_seed": 1}
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    return em.sample(model, **(options | quiet | changes))


def fit_path(cases, *, delay=DELAY, priors=(), **options):
    """The summary of a fit in which only the path is unknown."""
    options = {"weekday": False, "priors": FIXED | dict(priors), **options}
    result = quick_fit(em.renewal(cases, GENERATION_TIME, delay, **options))
    return em.summary(result), result
