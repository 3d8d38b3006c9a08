import re
from functools import partial
from pathlib import Path

import pytest

import epimodels as em
from epimodels._cli import main

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture(autouse=True)
def short_fits(monkeypatch):
    short = {"draws": 30, "tune": 30, "chains": 1, "progressbar": False, "random_seed": 1}
    monkeypatch.setattr(em, "sample", partial(em.sample, compute_convergence_checks=False, **short))


def test_the_examples_run(monkeypatch, tmp_path):
    names = {}
    for block in blocks(README, "python"):
        exec(block, names)
    assert names["future"].sizes["time"] == 14

    monkeypatch.chdir(tmp_path)
    names["cases"].to_csv("cases.csv")
    [command] = [block for block in blocks(README, "sh") if block.startswith("epimodels")]
    with pytest.raises(SystemExit, match="0"):
        main(command.split()[1:])
    assert Path("results/report.html").exists()


@pytest.mark.parametrize("page", ["series", "results"])
def test_the_manuals_small_examples_run(page):
    names = {}
    for block in blocks((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), "python"):
        exec(block, names)
    assert "em" in names
