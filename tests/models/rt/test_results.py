"""Tables, sentences, figures and files, from draws whose right answers are known."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import epimodels as em
from epimodels._core.fit import open_fit
from epimodels._core.record import record_of
from tests.models.rt.prior_fits import DELAY, GENERATION, as_result, counts, with_draws

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.DataWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def headline(result):
    fit = open_fit(result)
    return fit.spec.headline(fit)


def texts(figure):
    return {text.get_text() for text in figure.findobj(plt.Text)}


@pytest.fixture(scope="module")
def single():
    cases = counts(20)
    cases.iloc[[5, 9]] = [300, 9000]
    priors = {"dispersion": 50, "outlier_probability": 0.02}
    result = as_result(em.rt(cases, GENERATION, DELAY, priors=priors), 41)
    return with_draws(result, expected_cases=200, infections=200)


@pytest.fixture(scope="module")
def areas():
    cases = counts(24, ["$North$", "<b>South</b>", "East"]) * [1, 2, 3]
    deaths = (cases / 10).assign(East=np.nan)
    return as_result(em.rt(cases, GENERATION, DELAY, streams={"deaths": (deaths, DELAY)}))


def test_a_reports_probability_of_being_an_outlier_is_by_bayes_rule(single):
    ordinary, outlier = (
        0.98 * stats.nbinom.pmf(300, 50, 0.2),
        0.02 * stats.betanbinom.pmf(300, 1, 2, 200),
    )
    probability = em.summary(single)["outlier_probability"]
    assert probability.iloc[5] == pytest.approx(outlier / (ordinary + outlier))
    assert probability.iloc[9] > 0.999
    assert probability.iloc[0] < 0.01


def test_a_spike_is_marked_and_does_not_flatten_the_figure(single):
    axes = em.plot(single).axes[0]
    assert axes.get_ylim()[1] < 400
    [mark] = [line for line in axes.lines if line.get_label() == "Off the scale"]
    assert list(mark.get_xdata()) == [pd.Timestamp("2021-03-10")]
    assert "Outlier" in texts(em.plot(single, log_scale=True))


@pytest.mark.parametrize(
    ("slowest", "fastest", "doubling", "halving", "words"),
    [
        (1 / 20, 1 / 5, [8, 5, 20], [np.inf] * 3, "doubling every 8.0 days (5.0 to 20)"),
        (-1 / 5, -1 / 20, [np.inf] * 3, [8, 5, 20], "halving every 8.0 days (5.0 to 20)"),
        (-1 / 9, 1 / 9, [np.inf, 9, np.inf], [np.inf, 9, np.inf], "no clear trend"),
    ],
)
def test_doubling_and_halving_times(single, slowest, fastest, doubling, halving, words):
    rates = np.log(2) * np.pad(np.linspace(slowest, fastest, 39), 1, "edge").round(12)
    result = with_draws(single, growth_rate=rates[:, None])
    row = em.summary(result).iloc[-1]
    np.testing.assert_allclose(row.filter(like="doubling").astype(float), doubling)
    np.testing.assert_allclose(row.filter(like="halving").astype(float), halving)
    assert words in headline(result)


def test_the_nowcast_adds_what_is_still_to_come():
    cases = counts(12, level=1000.0)
    cases.iloc[-2:] = [750, 500]
    model = em.rt(cases, GENERATION, truncation=[0.5, 0.25, 0.25], observation="poisson")
    result = with_draws(as_result(model, 50), expected_cases=1000)
    table = em.summary(result)
    np.testing.assert_allclose(table["nowcast"], 1000, rtol=0.02)
    assert (table["nowcast_upper"] > table["nowcast_lower"]).tolist() == [False] * 10 + [True] * 2
    assert table["outlier_probability"].max() < 0.01
    assert "Nowcast" in texts(em.plot(result))


def test_a_total_stands_on_its_last_day():
    weekly = pd.Series(700.0, pd.date_range("2021-03-07", periods=6, freq="W"))
    result = with_draws(as_result(em.rt(weekly, GENERATION)), expected_cases=100, dispersion=50)
    table = em.summary(result).dropna()
    assert table.index.equals(weekly.index)
    assert (table["days_covered"] == 7).all()
    assert table["outlier_probability"].max() < 0.01


def test_tables_carry_the_area(areas):
    table = em.summary(areas)
    expected = areas.posterior["Rt"].median(["chain", "draw"]).to_series()
    pd.testing.assert_series_equal(table["Rt"], expected, check_index_type=False)
    assert table["cases"].iloc[:3].tolist() == [200, 400, 600]
    assert table["expected_deaths"].iloc[:3].isna().tolist() == [False, False, True]
    assert np.isnan(em.forecast(areas, 1)["deaths"].sel(area="East")).all()

    change, rt = np.zeros((24, 3)), np.tile([0.8, 1.3, 0.9], (24, 1))
    change[10, 2] = 1
    result = with_draws(areas, change=change, Rt=rt)
    [row] = em.changepoints(result).to_dict("records")
    assert (row["area"], row["time"]) == ("East", pd.Timestamp("2021-03-11"))
    assert "above 1 in 1 of 3 areas and below 1 in 2" in headline(result)
    assert "highest in <b>South</b>, at 1.30" in headline(result)


def test_figures_and_the_report_carry_the_area_as_text(areas, tmp_path):
    assert {r"\$North\$", "<b>South</b>", "East"} <= texts(em.plot(areas))
    assert len(em.plot(areas, area=["East", "$North$"]).axes) == 4
    assert "Deaths a day" in texts(em.plot(areas, area="$North$"))
    with pytest.raises(em.InputError, match="'East'; not 'West'"):
        em.plot(areas, area="West")
    em.report(areas, tmp_path / "report.html", forecast=em.forecast(areas, 2))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;South" in page
    assert "<b>South" not in page


def test_a_further_streams_noise_is_no_parameter(areas):
    assert "deaths_reporting_noise" in areas.posterior
    assert "deaths_reporting_noise" not in record_of(areas).parameters


def test_a_model_without_changes_has_none():
    result = as_result(em.rt([9] * 10, GENERATION, priors={"change_probability": 0}))
    assert em.changepoints(result).empty
    assert len(em.plot(result).axes) == 2
    assert headline(result).startswith("On day 9")


def test_a_counterfactual_lines_up_with_the_fit(areas):
    sooner = em.forecast(areas, 1, {"transmission": 0.7, "start": "2021-03-08"})
    fitted = areas.posterior["infections"].sel(time=sooner["past_time"])
    np.testing.assert_allclose((sooner["past_infections"] / fitted).isel(past_time=0), 0.7)


def test_a_counterfactual_is_drawn_from_its_start(single):
    future = em.forecast(single, 3, {"transmission": 0.5, "start": "2021-03-08"})
    for axes in em.plot_forecast(future, single).axes:
        assert pd.Timestamp("2021-03-08") in [line.get_xdata()[0] for line in axes.lines]


def test_a_users_tensors_outlive_saving(tmp_path):
    priors = {"step_size": 1e-12, "initial_spread": 1e-12, "change_probability": 0, "feedback": 0}
    with pm.Model() as model:
        share = pm.Beta("ascertainment", 20, 20)
        offset = pm.Normal("slope", 0, 0.01) * np.arange(12)
        em.rt(
            counts(12), [0, 1], offset=offset, ascertainment=share, priors=priors | {"noise_sd": 0}
        )
    em.save(as_result(model), tmp_path / "fit.nc")
    loaded = em.load(tmp_path / "fit.nc")
    future, draws = em.forecast(loaded, 2), loaded.posterior
    np.testing.assert_allclose(np.log(future["Rt"][..., -1]), 11 * draws["slope"], atol=1e-9)
    reported = future["expected_cases"] / future["infections"]
    np.testing.assert_allclose(reported[..., -1], draws["ascertainment"])
    assert "'offset'" in future.attrs["assumed"]
    assert "Infections a day" in texts(em.plot(loaded))


def test_an_approximate_fit_is_marked_wherever_it_is_shown(single, tmp_path):
    assert "From an approximate fit" not in texts(em.plot(single))
    result = with_draws(single)
    result.posterior.attrs.update(approximation="Only roughly.", approximation_problems="Skewed.")
    future = em.forecast(result, 2)
    for shown in (em.summary(result), em.changepoints(result), future):
        assert shown.attrs["approximation"] == "Only roughly."
    assert "approximate" in repr(em.summary(result))
    assert headline(result).startswith("Approximate fit.")
    for figure in (em.plot(result), em.plot_forecast(future)):
        assert "From an approximate fit" in texts(figure)
    assert repr(em.convergence(result)) == "The approximation failed its own check. Skewed."
    em.report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Only roughly." in page
    assert "chains" not in page


def test_methods_for_state_space_models_refuse_it(single):
    model = open_fit(single).component.model
    for call in (em.sample_smc2, em.evidence, lambda _: em.update(single, [200])):
        with pytest.raises(em.InputError, match=r"em\.sample\b"):
            call(model)


@pytest.mark.parametrize("names", [None, "AB"])
def test_a_simulation_can_be_fitted(names):
    truth = em.simulate(em.rt(counts(25, names), GENERATION, DELAY), random_seed=1)
    assert truth["cases"].dims == truth["Rt"].dims
    model = em.rt(truth["cases"], GENERATION, DELAY, totals=False)
    assert model.rvs_to_values[model["cases"]].data.sum() == truth["cases"].sum()
