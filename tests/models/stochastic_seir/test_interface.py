"""What a user meets: input, tables, figures, forecasts, updates and the command line."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import epimodels as em
from epimodels._cli import main
from steps.smc2.population import Filters

DAYS = pd.date_range("2021-03-01", periods=28)
CASES = pd.Series(np.round(40 * np.exp(-(((np.arange(28) - 17) / 9) ** 2))), DAYS)
QUIET = {"progressbar": False, "cores": 1}
SMALL = {"n_parameters": 40, "n_particles": 40, "chains": 1, "random_seed": 1, **QUIET}
FIXED = {"incubation_rate": 0.4, "recovery_rate": 0.25, "dispersion": 30}

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.ConvergenceWarning")


def model_of(cases=CASES[:20], population=700, priors=(), **options):
    priors = {**FIXED, "transmission_rate": pm.Gamma.dist(mu=0.8, sigma=0.3), **dict(priors)}
    return em.stochastic_seir(cases, population, priors=priors, **options)


@pytest.fixture(scope="module")
def online():
    return em.sample_smc2(model_of(), **SMALL)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"population": 100}, "By 2021-03-12 `cases` add up to more than the population of 100"),
        ({"population": 700.5}, "population= must be a whole number"),
        ({"structure": "sirs"}, "structure= must be one of"),
        ({"cases": CASES[:2]}, "needs at least 3"),
        ({"priors": {"volatility": 0.1}}, "no parameter 'volatility'"),
        ({"priors": {"initial_exposed": 0}}, "first day, 2021-03-01, but nobody is exposed"),
        ({"priors": {"initial_exposed": 0, "initial_infectious": 0}}, "Nobody is infected"),
        ({"priors": {"initial_infectious": 701}}, "initial counts add up to 701"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(em.InputError, match=message):
        model_of(**arguments)


@pytest.mark.parametrize("fit", [em.sample, em.sample_smc2, em.evidence])
def test_data_that_no_particle_can_give_name_their_first_date(fit):
    # One person is exposed and nobody infectious, so the second day has no one left to fall ill.
    priors = {"initial_infectious": 0, "initial_exposed": 1, "transmission_rate": 0.8}
    with pytest.raises(em.InputError, match="count of 2 on 2021-03-02"):
        fit(model_of(CASES[:3], priors=priors), **QUIET)


def test_the_table_the_figure_and_the_forecast(online):
    table = em.summary(online)
    assert table.index.equals(DAYS[:20])
    assert np.corrcoef(table.cases, table.onsets)[0, 1] > 0.95
    assert table.Rt.iloc[0] > 1.5
    assert table.Rt_filtered.iloc[-1] == pytest.approx(table.Rt.iloc[-1], rel=0.15)
    assert (online.posterior["compartments"].sum("compartment") == 700).all()
    figure = em.plot(online)
    assert len(figure.axes) == 4 + 3
    plt.close(figure)

    usual = em.forecast(online, 8, random_seed=1)
    stopped = em.forecast(online, 8, em.Scenario(transmission=0), random_seed=1)
    assert usual.indexes["time"].equals(DAYS[20:])
    assert (stopped.Rt == 0).all()
    assert stopped.cases[..., -1].mean() < usual.cases[..., -1].mean() / 2


def test_a_missing_day_is_absent_from_the_log_likelihood():
    result = em.sample_smc2(model_of(CASES[:20].drop(DAYS[5])), **SMALL)
    terms = em.compute_log_likelihood(result, random_seed=1).log_likelihood["cases"]
    assert terms.shape == (1, 40, 19)
    assert np.isfinite(terms).all()


@pytest.mark.parametrize("date_marks", ["end", "start"])
def test_weekly_totals_are_sums_of_a_daily_process(date_marks):
    weekly = CASES.resample("W").sum().shift(-6 * (date_marks == "start"), freq="D")
    with pytest.warns(em.DataWarning, match="weekly totals"):
        model = model_of(weekly[:3], date_marks=date_marks)
    result = em.update(em.sample_smc2(model, **SMALL), weekly[3:], **QUIET)
    onsets = result.posterior["onsets"].mean(["chain", "draw"]).to_series()
    assert onsets.index.equals(DAYS)
    np.testing.assert_allclose(onsets.resample("W").sum(), weekly, rtol=0.35)
    future = em.forecast(result, 2, random_seed=1)
    assert list(future.indexes["time"]) == list(weekly.index[-2:] + pd.Timedelta(days=14))


def test_an_update_may_repeat_earlier_counts_and_is_repeatable(online):
    plain, repeating = (em.update(online, data, **QUIET) for data in (list(CASES[20:]), CASES[10:]))
    assert plain.posterior.indexes["time"].equals(DAYS)
    assert np.array_equal(plain.posterior["Rt"], repeating.posterior["Rt"])
    assert np.array_equal(plain["filtered"]["Rt"][..., :20], online["filtered"]["Rt"])


def test_skipped_and_stale_dates_are_named(online):
    with pytest.warns(em.DataWarning, match="no count at 2021-03-21, 2021-03-22"):
        assert em.update(online, CASES[22:], **QUIET).observed_data["cases"].size == 26
    with pytest.warns(em.DataWarning, match="nothing after 2021-03-20"):
        assert em.update(online, CASES[:20], **QUIET) is online
    with pytest.raises(em.InputError, match="both need dates"):
        em.update(online, pd.Series([3, 4]), **QUIET)


def test_a_revision_is_refused_ignored_or_refitted(online):
    revised = CASES.mask(DAYS[18] == DAYS, 45)
    with pytest.raises(em.InputError, match="at 2021-03-19; the first was 40 and is now 45"):
        em.update(online, revised, **QUIET)
    for revisions, count in (("ignore", 40), ("refit", 45)):
        with pytest.warns(em.DataWarning, match="2021-03-19"):
            result = em.update(online, revised, revisions=revisions, **QUIET)
        assert result.observed_data["cases"].values[18] == count


def test_a_longer_model_with_other_priors_is_refused(online):
    longer = model_of(CASES, priors={"transmission_rate": pm.Gamma.dist(mu=0.5, sigma=0.3)})
    with pytest.raises(em.InputError, match="priors or constants have changed"):
        em.update(online, model=longer, **QUIET)


def test_with_a_window_no_filter_runs_for_longer(monkeypatch):
    lengths, run = [], Filters.run

    def counting(self, batch, particles, first, seeds, **options):
        lengths.append(seeds.shape[1])
        return run(self, batch, particles, first, seeds, **options)

    monkeypatch.setattr(Filters, "run", counting)
    result = em.update(em.sample_smc2(model_of(), 6, **SMALL), CASES, **QUIET)
    assert max(lengths) == 6
    assert "window of the last 6" in em.assumptions(result)[-1]
    assert np.corrcoef(CASES, em.summary(result).onsets)[0, 1] > 0.95


def test_a_saved_fit_goes_on_in_a_new_process(online, tmp_path):
    CASES.rename("cases").rename_axis("date").to_csv(tmp_path / "cases.csv")
    em.save(online, tmp_path / "monday.nc")
    command = ["update", "monday.nc", "cases.csv", "--out", "out", "--no-progress", "--cores", "1"]
    subprocess.run([sys.executable, "-m", "epimodels", *command], cwd=tmp_path, check=True)
    there, here = em.load(tmp_path / "out" / "fit.nc"), em.update(online, CASES, **QUIET)
    np.testing.assert_allclose(there.posterior["Rt"], here.posterior["Rt"])


def test_the_command_fits_online_and_keeps_earlier_results(tmp_path, capsys):
    file, out = tmp_path / "cases.csv", str(tmp_path / "out")
    CASES.rename("cases").rename_axis("date").to_csv(file)
    options = "--population 700 --structure sir --particles 30 --draws 30 --chains 1 --no-progress"
    with pytest.raises(SystemExit, match="0"):
        main(["fit", "stochastic-seir", str(file), "--out", out, "--seed", "1", *options.split()])
    assert "R_t on 2021-03-28" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="1"):
        main(["update", out, str(file)])
    assert "--overwrite" in capsys.readouterr().err


def test_regions_can_share_a_rate():
    with pm.Model() as model:
        shared = pm.LogNormal("recovery", np.log(0.25), 0.2)
        for name in ("north", "south"):
            model_of(CASES[:6], priors={"recovery_rate": shared}, name=name)
    options = {"chains": 1, "draws": 25, "tune": 5, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    result = em.sample(model, random_seed=1, **options, **QUIET)
    assert len(np.unique(result.posterior["recovery"])) > 5
    assert em.summary(result, name="south").index.equals(DAYS[:6])
