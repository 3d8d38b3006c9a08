"""The growth model with noise in its new cases, which is its default."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import logsumexp

import epimodels as em
from benchmarks._noisy_counts import NO_CHANGE, WEEKEND_DIP, around_a_trend, epidemic
from epimodels._core.component import components_of
from tests.models.changepoint.conftest import POPULATION, fit
from tests.monte_carlo import TOLERANCE, worst_error
from tests.steps.segmentation import segment_oracles as exact

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.DataWarning")

SPIKED = np.cumsum([40, 9, 12, 7, 45, 1, 0, 2, 11, 6, 14, 9, 3])
AS_THEY_ARE = {"totals": False, "initial_active": 40}


def setup_of(model):
    return components_of(model)[0].setup


def log_densities(log_rates, dispersion):
    """By (rate, day). The first count has itself as its mean."""
    means = np.outer(np.exp(log_rates), 10 * exact.sir_exposure(SPIKED, 1e15))
    new, means = np.diff(SPIKED, prepend=0), np.insert(means, 0, SPIKED[0], axis=1)
    usual, outlying = (stats.nbinom.pmf(new, k, k / (k + means)) for k in (dispersion, 0.5))
    return np.log(0.98 * usual + 0.02 * outlying)


def test_the_density_is_a_negative_binomial_with_outliers():
    priors = {"dispersion": 6, "change_probability": 0.2}
    model = em.changepoint_growth(SPIKED, POPULATION, priors=priors, **AS_THEY_ARE)
    point = {"changepoint": np.zeros(13, np.int8), "intercept": np.full(13, -2.0)}
    [density] = model.compile_logp([model["cases"]], sum=False)(point)
    assert density == pytest.approx(log_densities([-2.0], 6)[0])


def test_every_day_has_its_cases_as_in_the_papers_model():
    model = em.changepoint_growth(SPIKED, POPULATION, **AS_THEY_ARE)
    result = em.compute_log_likelihood(fit(model, chains=1))
    assert result.observed_data["cases"].dims == ("time",)
    assert (result.log_likelihood["cases"].std("draw").sel(time=0) > 0).all()
    assert em.summary(result)["expected_cases"].iloc[0] == 40


def test_dates_and_the_log_likelihood_match_quadrature():
    grid, step = np.linspace(-9, 3, 1201, retstep=True)
    prior = stats.norm.logpdf(grid, np.log(0.1)) + np.log(step)
    so_far = np.pad(log_densities(grid, 6), [(0, 0), (1, 0)]).cumsum(axis=1)
    scores = logsumexp(prior[:, None, None] + so_far[:, None] - so_far[..., None], axis=0)

    priors = {"dispersion": 6, "change_probability": 0.2}
    model = em.changepoint_growth(SPIKED, POPULATION, priors=priors, **AS_THEY_ARE)
    result = em.compute_log_likelihood(fit(model, draws=600, chains=1))
    draws = result.posterior["changepoint"].to_numpy()[0]
    right, wrong = (exact.inclusion_probabilities(scores, p, 2) for p in (0.2, 0.4))
    is_common = (right > 0.02) & (right < 0.98)
    assert worst_error(draws[:, is_common], right[is_common]) < TOLERANCE
    assert worst_error(draws[:, is_common], wrong[is_common]) > TOLERANCE
    total = float(result.log_likelihood["cases"][0, 0].sum())
    assert total == pytest.approx(exact.log_evidence(scores, 0.2, 2), abs=0.05)


@pytest.mark.parametrize(
    "kind", ["very noisy", "weekend dip", "holidays and batches", "counted from mid-epidemic"]
)
def test_noise_is_not_taken_for_a_change(kind):
    model = em.changepoint_growth(NO_CHANGE[kind](np.random.default_rng(0)), 1e9)
    assert em.changepoints(fit(model, chains=1)).empty


def test_the_papers_equations_are_one_argument_away(states):
    totals, people = states
    model = em.changepoint_growth(totals["New York"], people["New York"], noise="active_cases")
    *early, late = em.changepoints(fit(model)).time
    published = pd.to_datetime(["2020-03-28", "2020-04-09", "2020-04-27"])
    assert np.abs((pd.DatetimeIndex(early) - published).days).max() <= 2
    assert pd.Timestamp("2020-06-18") <= late <= pd.Timestamp("2020-06-29")


def test_a_batch_of_old_cases_is_no_phase(states):
    """Wyoming reported 126 cases on 21 April, among days of about ten."""
    totals, people = states
    result = fit(em.changepoint_growth(totals["Wyoming"], people["Wyoming"]), chains=1)
    assert em.summary(result)["R0"]["2020-04-15":"2020-04-30"].max() < 1.3


def test_a_prior_of_the_papers_or_reported_removals_choose_its_equations():
    model = em.changepoint_growth(SPIKED, POPULATION, priors={"noise_variance": 0.01})
    assert "dispersion" not in model.named_vars
    with pytest.warns(em.DataWarning, match='noise="new_cases"'):
        model = em.changepoint_growth(SPIKED, POPULATION, removals=SPIKED // 2)
    assert "dispersion" not in model.named_vars
    with pytest.raises(em.InputError, match="new_cases"):
        em.changepoint_growth(SPIKED, POPULATION, noise="normal")


def test_reported_removals_set_the_rate_at_which_cases_end():
    active = np.round(10_000 * 1.03 ** np.arange(40))
    removals = np.append(0, np.round(0.05 * active[:-1])).cumsum()
    model = em.changepoint_growth(active + removals, 1e9, removals=removals, noise="new_cases")
    assert em.summary(fit(model, chains=1))["growth_rate"].to_numpy() == pytest.approx(0.03, 0.03)


def test_a_weekly_pattern_is_estimated_and_forecast():
    totals = epidemic(np.random.default_rng(0), 1.0, 20_000, 500, WEEKEND_DIP, n_days=59)
    result = fit(em.changepoint_growth(totals, 1e9), chains=1)
    table, future = em.summary(result), em.forecast(result, 7, random_seed=0)["cases"]
    assert list(table["weekday_effect"][:7]) == pytest.approx(WEEKEND_DIP, abs=0.05)
    active = np.append(table["cases"].iloc[-1], future.median(["chain", "draw"]))
    expected = 0.1 * (WEEKEND_DIP[future.time.dt.dayofweek] - 1)
    assert active[1:] / active[:-1] - 1 == pytest.approx(expected, abs=0.007)
    assert (setup_of(em.changepoint_growth(totals, 1e9, weekday=False)).weekday_effects == 1).all()


@pytest.mark.parametrize("earlier", [0, 50_000])
def test_the_first_active_cases_are_estimated_in_mid_epidemic(earlier):
    totals = around_a_trend(np.random.default_rng(0), 200, 0, 100, earlier)
    with pytest.warns(em.DataWarning, match=f"mid-epidemic.*initial_active={totals.iloc[0]}"):
        assert setup_of(em.changepoint_growth(totals, 1e9)).epidemic.active == pytest.approx(
            2000, rel=0.2
        )
    assert setup_of(em.changepoint_growth(totals, 1e9, initial_active=90)).epidemic.active == 90


@pytest.mark.parametrize("state", ["Indiana", "Massachusetts", "Pennsylvania", "Arizona"])
def test_an_epidemic_that_takes_off_keeps_its_first_total(states, state):
    totals, people = states
    setup = setup_of(em.changepoint_growth(totals[state], people[state]))
    assert setup.epidemic.active == totals[state].iloc[0]


def test_covariates_and_scenarios_act_on_the_new_cases():
    rng = np.random.default_rng(0)
    tests = rng.normal(size=61)
    totals = epidemic(rng, 1.2 * np.exp(0.3 * tests[1:]), dispersion=200)
    covariates = pd.DataFrame({"tests": tests}, totals.index)
    result = fit(em.changepoint_growth(totals, 1e9, covariates=covariates, weekday=False), chains=1)
    last = em.summary(result).iloc[-1]
    assert last.effect_tests == pytest.approx(0.3, abs=0.04)

    def new_cases(tests, **more):
        future = em.forecast(
            result, 1, em.Scenario(covariates={"tests": [tests]}, **more), random_seed=0
        )
        return float(future["cases"].median()) - 0.9 * last.cases

    assert new_cases(2) / new_cases(0) == pytest.approx(np.exp(0.6), rel=0.1)
    assert new_cases(0, transmission=0.5) / new_cases(0) == pytest.approx(0.5, rel=0.1)


def test_an_effect_can_be_fixed():
    priors = {"intercept": pm.Normal.dist(-2, 0.5), "effect_0": 0.1}
    options = {"covariates": np.cos(range(13)), "noise": "new_cases", **AS_THEY_ARE}
    result = fit(em.changepoint_growth(SPIKED, POPULATION, priors=priors, **options), chains=1)
    assert (em.summary(result)["effect_0"] == 0.1).all()
    assert (em.forecast(result, 3, random_seed=0)["cases"] >= 0).all()


def test_a_chain_leaves_a_rate_at_which_every_count_is_an_outlier():
    totals = epidemic(np.random.default_rng(0), 3.0, dispersion=50, n_days=8)
    model = em.changepoint_growth(totals, 1e9, priors={"dispersion": 50, "change_probability": 0.0})
    result = fit(
        model, chains=1, tune=0, draws=10, initvals={"intercept": np.full(9, np.log(0.08))}
    )
    assert result.posterior["R0"].values[0, -1] == pytest.approx(3.0, rel=0.2)
