"""`epimodels fit rt`."""

import numpy as np
import pandas as pd
import pytest

import epimodels as em
from epimodels._cli import main
from epimodels._core.fit import open_fit

DAYS = pd.date_range("2021-03-01", periods=14, name="date")
MOBILITY = np.linspace(-0.65, 0.65, len(DAYS))


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    north = pd.DataFrame({"cases": 100, "deaths": 9, "mobility": MOBILITY, "tested": 0.4}, DAYS)
    pd.concat({"north": north, "south": 2 * north}, names=["region"]).to_csv("cases.csv")
    pd.DataFrame({"rain": np.arange(len(DAYS)) / 4}, DAYS).to_csv("weather.csv")
    (tmp_path / "people.csv").write_text("region,people\nsouth,2000000\nnorth,1000000\n")

    def run(options):
        usual = "--value cases --generation-time pmf:0,0.5,0.5 --out out --draws 20 --seed 1"
        with pytest.raises(SystemExit) as ending:
            main(f"fit rt cases.csv {usual} --cores 1 --no-progress {options}".split())
        return ending.value.code

    return run


@pytest.mark.filterwarnings("ignore::epimodels.ConvergenceWarning")
def test_pooled_areas_with_all_that_may_be_given_by_area(fit, capsys):
    given = "--covariate mobility --population people.csv --ascertainment tested"
    assert fit(f"--area region --pool --approximate {given} --stream deaths=pmf:0,1") == 0
    assert "Approximate fit." in capsys.readouterr().out
    setup = open_fit(em.load("out/fit.nc")).setup
    np.testing.assert_allclose(setup.covariates.values[..., 0], np.outer(MOBILITY, [1, 2]))
    assert setup.population.tolist() == [1e6, 2e6]
    for name in ("summary", "forecast"):
        table = pd.read_csv(f"out/{name}.csv")
        assert set(table["area"]) == {"north", "south"}
        assert table["approximate"].all()
    assert pd.read_csv("out/summary.csv")["infections"].median() == pytest.approx(250, rel=0.1)


@pytest.mark.filterwarnings("ignore::epimodels.ConvergenceWarning")
def test_separate_areas_each_get_their_own_columns(fit):
    given = "--covariate rain --covariate-file weather.csv --population people.csv"
    given += " --ascertainment 0.5 --imported deaths"
    assert fit(f"--area region --where region=south --approximate {given}") == 0
    rows = pd.read_csv("out/areas.csv", index_col="area")
    assert rows["status"].str.contains("approximat").all()
    setup = open_fit(em.load(f"out/{rows.loc['south', 'folder']}/fit.nc")).setup
    assert (setup.population[0], setup.imports[0, 0]) == (2e6, 18)
    assert list(setup.covariates.names) == ["rain"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--pool", "name their column with --area"),
        ("--covariate tested", "'tested' is constant"),
        ("--covariate rain", "rain"),
        ("--covariate-file weather.csv", "with --covariate"),
        ("--population 500 --ascertainment 1", "Check --population and --ascertainment"),
        ("--approximate --chains 2", "leave out --chains"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(fit, tmp_path, capsys, options, cause):
    assert fit(f"--where region=north {options}") == 1
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_report_dates_give_a_nowcast(fit, capsys):
    rows = [
        (date, date + pd.Timedelta(days=delay), count)
        for date in DAYS
        for delay, count in enumerate([500, 300, 200])
    ]
    pd.DataFrame(rows, columns=["date", "known", "cases"]).to_csv("cases.csv", index=False)
    assert fit("--reported known --as-of 2021-03-12 --approximate") == 0
    assert "should come to" in " ".join(capsys.readouterr().out.split())
    table = pd.read_csv("out/nowcast.csv")
    assert table["reported"].tolist()[-3:] == [1000, 800, 500]
    np.testing.assert_allclose(table["nowcast"], 1000, rtol=0.1)
