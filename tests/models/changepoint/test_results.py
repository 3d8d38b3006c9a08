from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import epimodels as em
from epimodels._cli import main
from epimodels.models.changepoint.results import tables
from tests.models.changepoint.conftest import POPULATION, epidemic, fit
from tests.steps.segmentation import segment_oracles as exact

DATES = pd.to_datetime(["2020-03-22", "2020-04-11"])


def days_off(dates):
    return np.abs((pd.DatetimeIndex(dates) - DATES).days).max()


def test_the_phases_are_found(sir_result):
    changes = em.changepoints(sir_result)
    assert ((changes.lower <= DATES) & (changes.upper >= DATES)).all()
    assert (changes.probability > 0.95).all()
    for estimate in ("changepoints", "least_squares", "map"):
        phases = em.segments(sir_result, estimate=estimate)
        assert days_off(phases.start[1:]) <= 1
        assert list(phases.R0) == pytest.approx([2.5, 0.7, 1.6], rel=0.12)


def test_two_stages(two_changes, growth_result):
    changes = em.changepoints(growth_result)
    assert days_off(changes.time) <= 3
    result = fit(em.changepoint_sir(two_changes, POPULATION, changepoints=changes))
    assert list(em.segments(result).start[1:]) == list(changes.time)
    assert list(em.segments(result).R0) == pytest.approx([2.5, 0.7, 1.6], rel=0.25)


@pytest.mark.parametrize("factory", [em.changepoint_sir, em.changepoint_growth])
def test_a_series_with_no_change_reports_none(factory):
    result = fit(factory(epidemic(np.full(80, 1.3), dispersion=100), POPULATION))
    assert em.changepoints(result).empty
    assert list(em.segments(result).R0) == pytest.approx([1.3], rel=0.06)


@given(arrays(np.int8, (7, 8), elements=st.integers(0, 1)), st.integers(1, 3))
def test_least_squares_is_the_best_of_all_segmentations(draws, min_segment):
    draws[:, 0] = 0

    def together(vectors):
        labels = np.cumsum(vectors, axis=-1)
        return labels[..., None] == labels[..., None, :]

    def loss(vectors):
        return ((together(vectors) - together(draws).mean(axis=0)) ** 2).sum(axis=(-1, -2))

    found = np.isin(range(8), tables.least_squares(draws, min_segment))
    assert loss(found) == pytest.approx(loss(exact.all_segmentations(8, min_segment)).min())


def test_most_probable_is_the_best_of_all_segmentations():
    scores, vectors = np.random.default_rng(0).normal(size=(9, 9)), exact.all_segmentations(8, 2)
    best = max(vectors, key=lambda v: sum(scores[s] + 0.3 for s in pairwise(exact.bounds(v))))
    found = tables.most_probable(vectors, lambda starts, stop: scores[starts, stop], 0.3)
    assert list(found) == list(np.flatnonzero(best))


def test_rival_dates_are_one_change_and_an_unlikely_one_is_none():
    draws = np.zeros((100, 90), np.int8)
    draws[:55, 30] = draws[45:, 40] = draws[::3, 70] = 1
    assert list(tables.least_squares(draws, 1)) == [30, 40]
    assert tables.probable_changes(draws, 0.9) == [(30, 30, 40, 1.0)]


def test_a_covariate_is_adjusted_for():
    rng, days = np.random.default_rng(0), np.arange(40)
    tests = pd.DataFrame({"tests": rng.normal(size=40)})
    active = rng.poisson(5000 * np.exp(0.02 * days + 0.1 * tests["tests"]))
    totals = 10_000 + 4000 * days
    model = em.changepoint_growth(totals, POPULATION, covariates=tests, removals=totals - active)
    result = fit(model)
    last = em.summary(result).iloc[-1]
    assert (last.growth_rate, last.effect_tests) == pytest.approx((0.02, 0.1), rel=0.1)
    low, high = (
        em.forecast(result, 2, em.Scenario(covariates={"tests": [x, x]}), random_seed=0)["cases"]
        for x in (0, 5)
    )
    assert float(high.mean() / low.mean()) == pytest.approx(np.exp(0.5), rel=0.08)


def test_cross_validation_picks_the_true_variance():
    rng, days = np.random.default_rng(0), np.arange(40)
    active = rng.poisson(20_000 * np.exp(rng.normal(0.01 * days, 0.05)))
    totals = 50_000 + 10_000 * days
    table = em.choose_noise_variance(
        totals,
        POPULATION,
        removals=totals - active,
        variances=[2e-4, 0.0025, 0.03],
        sampling={"draws": 100, "tune": 20, "chains": 1, "compute_convergence_checks": False},
        random_seed=0,
    )
    assert table.index[0] == 0.0025


def test_forecasts_follow_the_dynamics(two_changes):
    priors = {"R0": [2.5, 0.7, 1.6], "dispersion": pm.Gamma.dist(3000, 100)}
    result = fit(em.changepoint_sir(two_changes, POPULATION, changepoints=DATES, priors=priors))
    tomorrow = exact.sir_exposure([*two_changes, 0], POPULATION)[-1] * 1.6
    usual = em.forecast(result, 10, random_seed=0)["cases"].mean(["chain", "draw"])
    cut = em.forecast(result, 10, em.Scenario(transmission=0.5), random_seed=0)["cases"]
    assert float(usual[0]) == pytest.approx(tomorrow, rel=0.05)
    assert float(usual[9]) == pytest.approx(tomorrow * 1.057**9, rel=0.08)
    assert float(cut[..., 0].mean()) == pytest.approx(tomorrow / 2, rel=0.05)


def test_forecasts_allow_for_later_changes(sir_result):
    future = em.forecast(sir_result, 30, random_seed=0)
    probability = float(sir_result.posterior["change_probability"].mean())
    assert float(future["changepoint"].mean()) == pytest.approx(probability, rel=0.3)
    assert future["R0"][..., -1].std() > 3 * future["R0"][..., 0].std() / 2


def test_growth_forecasts_turn_as_the_past_did_without_jumping():
    days = np.arange(60)
    active = np.round(20_000 * np.exp(0.05 * abs((days + 10) % 20 - 10)))
    totals = 50_000 + 10_000 * days
    future = em.forecast(
        fit(em.changepoint_growth(totals, POPULATION, removals=totals - active)), 14, random_seed=0
    )
    assert 0.15 < float((future["R0"][..., -1] > 1).mean()) < 0.6  # The last segment falls.
    assert float(abs(np.log(future["cases"]).diff("time")).quantile(0.999)) < 0.25


def test_a_saved_result_gives_the_same_tables_and_a_figure(tmp_path, sir_result, growth_result):
    for number, result in enumerate([sir_result, growth_result]):
        em.save(result, path := tmp_path / f"{number}.nc")
        loaded = em.load(path)
        pd.testing.assert_frame_equal(em.summary(loaded), em.summary(result))
        figure = em.plot(loaded)
        assert len(figure.axes[1].texts) == 3
        plt.close(figure)


def test_regions_are_grouped_by_when_they_changed(sir_result):
    late = fit(em.changepoint_sir(epidemic(np.repeat([0.8, 2.0], [40, 20])), POPULATION))
    results = {"both": sir_result, "late": late, "$also$": sir_result}
    expected = {"both": "Change-Change", "$also$": "Change-Change", "late": "Stable-Change"}
    windows = [("2020-03-15", "2020-03-29"), ("2020-04-05", "2020-04-18")]
    assert em.cluster_regions(results).pattern.to_dict() == expected
    assert em.cluster_regions(results, windows=windows).pattern.to_dict() == expected
    figure = em.plot_regions(results)
    assert figure.axes[1].get_yticklabels()[-1].get_text() == "late"
    plt.close(figure)
    with pytest.raises(em.InputError, match="first and a last date"):
        em.cluster_regions(results, windows=[("2021-01-01", "2021-02-01")])


def test_regions_share_a_hyperprior(two_changes):
    with pm.Model() as model:
        mean = pm.LogNormal("mean", np.log(20), 2)
        shared = {"R0": pm.Gamma.dist(4, 4 / mean), "dispersion": 30, "change_probability": 0.03}
        for name in "ab":
            em.changepoint_sir(two_changes, POPULATION, priors=shared, name=name)
    result = fit(model, step=pm.Slice([mean], model=model), chains=1)
    assert 1 < result.posterior["mean"].median() < 2.5
    assert days_off(em.changepoints(result, model=model, name="b").time) <= 1


def test_plain_pymc_finds_the_same_posterior(two_changes, sir_result):
    model = em.changepoint_sir(two_changes, POPULATION)
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    result = pm.sample(100, tune=60, chains=1, model=model, random_seed=1, **quiet)
    pm.sample_posterior_predictive(result, model, extend_inferencedata=True, progressbar=False)
    assert "jump_rate" in result.sample_stats
    assert result.posterior_predictive["cases"].shape == (1, 100, 60)
    ours, theirs = em.segments(sir_result).R0, em.segments(result, model=model).R0
    assert list(theirs) == pytest.approx(list(ours), rel=0.04)


def test_a_seed_gives_the_same_draws_on_two_cores(two_changes, sir_result):
    result = fit(em.changepoint_sir(two_changes, POPULATION), cores=2)
    assert (result.posterior["R0"] == sir_result.posterior["R0"]).all()


def test_the_command_line(tmp_path, two_changes, capsys):
    two_changes.rename("confirmed").rename_axis("date").to_csv(file := tmp_path / "cases.csv")
    options = ["--population=1,000,000", "--draws=60", "--chains=2", "--cores=1", "--seed=1"]
    with pytest.raises(SystemExit) as exit_:
        main(["fit", "changepoint-sir", str(file), "--out", str(tmp_path / "fit"), *options])
    assert exit_.value.code == 0
    assert "3 phases" in capsys.readouterr().out
    assert days_off(pd.read_csv(tmp_path / "fit" / "segments.csv").start[1:]) <= 1
