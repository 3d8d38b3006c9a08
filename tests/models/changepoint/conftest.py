import numpy as np
import pandas as pd
import pytensor
import pytest

import epimodels as em

POPULATION = 1_000_000


def epidemic(r0, seed=0, first=500, dispersion=30):
    """Dated cumulative cases under this path of R0."""
    dates = pd.date_range("2020-03-01", periods=len(r0) + 1)
    priors = {"R0": r0, "dispersion": dispersion}
    model = em.changepoint_sir([first] * len(dates), POPULATION, changepoints=[], priors=priors)
    cases = em.simulate(model, random_seed=seed)["cases"].to_numpy()
    return pd.Series(np.cumsum([first, *cases]), dates)


def fit(model, **options):
    settings = {"draws": 100, "tune": 30, "chains": 2, "cores": 1, "random_seed": 1}
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    return em.sample(model, **(settings | quiet | options))


@pytest.fixture(autouse=True, scope="module")
def _without_compiling_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.fixture(scope="session")
def two_changes():
    """R0 falls from 2.5 to 0.7 on 22 March, and rises to 1.6 on 11 April."""
    return epidemic(np.repeat([2.5, 0.7, 1.6], 20))


@pytest.fixture(scope="session")
def sir_result(two_changes):
    return fit(em.changepoint_sir(two_changes, POPULATION))


@pytest.fixture(scope="session")
def growth_result(two_changes):
    return fit(em.changepoint_growth(two_changes, POPULATION))


@pytest.fixture(scope="session")
def states(data_dir):
    table = pd.read_csv(data_dir / "us_states_cumulative.csv", parse_dates=["date"])
    populations = pd.read_csv(data_dir / "us_states_population.csv", index_col="state")
    return table.pivot(index="date", columns="state", values="confirmed"), populations["population"]
