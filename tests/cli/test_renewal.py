"""`epimodels fit renewal`, and what all the commands share."""

import pandas as pd
import pytest

import epimodels as em
from epimodels._cli import main

QUICK = "--draws 30 --tune 30 --chains 2 --cores 1 --seed 1 --no-progress"
FIXED = "--prior dispersion=50 --prior change_probability=0.02 --prior seed_growth=0"


def fit(tmp_path, text, options="--generation-time gamma:mean=3,sd=1"):
    (tmp_path / "cases.csv").write_text(text)
    files = [str(tmp_path / "cases.csv"), "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit) as ending:
        main(["fit", "renewal", *files, *f"{options} {QUICK} {FIXED}".split()])
    return ending.value.code


def rows(values):
    return "date,cases\n" + "".join(f"2021-03-{i + 1:02},{v}\n" for i, v in enumerate(values))


@pytest.mark.filterwarnings("default")
def test_a_fit_writes_its_results_and_never_over_earlier_ones(tmp_path, capsys):
    options = "--generation-time pmf:0,0.5,0.5 --delay gamma:mean=1,sd=1+pmf:0.5,0.5"
    assert fit(tmp_path, rows([20, 25, -2, 36, 44, 50, 61, 75]), options) == 0
    printed = capsys.readouterr()
    assert "R_t was" in printed.out
    assert "Warning: `cases` is negative at 2021-03-03" in printed.err
    assert "--negatives spread" in printed.err
    table, loaded = pd.read_csv(tmp_path / "out/summary.csv"), em.load(tmp_path / "out/fit.nc")
    assert table["Rt"].tolist() == pytest.approx(em.summary(loaded)["Rt"].tolist())
    assert (tmp_path / "out/figure.png").read_bytes().startswith(b"\x89PNG")

    before = (tmp_path / "out/fit.nc").read_bytes()
    assert fit(tmp_path, rows([9] * 8)) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "out/fit.nc").read_bytes() == before


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", "", "empty"),
        (rows(["many"] * 8), "", "count"),
        (rows([3, 4]), "", "at least 5"),
        (rows([1.5] * 8), "", "whole numbers"),
        (rows([9] * 8), "--delay normal:mean=3", "--delay takes"),
        (rows([9] * 8), "--delay gamma:mean=3,sd=-1", "sd must be a positive"),
        (rows([9] * 8), "--prior step_size=big", "--prior takes"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(tmp_path, capsys, text, options, cause):
    assert fit(tmp_path, text, f"--generation-time gamma:mean=3,sd=1 {options}") == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("Error: ")
    assert cause in line
    assert not (tmp_path / "out").exists()
