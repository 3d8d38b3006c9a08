"""`epimodels fit`, for one series and by area, and its reports."""

from html.parser import HTMLParser
from urllib.parse import unquote

import pandas as pd
import pytest

import epimodels as em
from epimodels._cli import main
from tests.batch.cluster import local_cluster

TOTALS = em.datasets.load("simulated_changepoint_sir")["cumulative"].iloc[:20]
AREAS = ["../x", "=1+1", "<b>"]
SHORT = ["--draws", "20", "--tune", "10", "--chains", "1", "--seed", "1", "--no-progress"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["fit", "changepoint-sir", *map(str, arguments), *SHORT])
    return ended.value.code


def test_one_fit_leaves_a_report_that_needs_no_other_file(tmp_path, capsys):
    TOTALS.to_csv(tmp_path / "totals.csv")
    arguments = [tmp_path / "totals.csv", "--population", 1e6, "--out", tmp_path / "out"]
    assert run(*arguments, "--scheduler", "tcp://127.0.0.1:1") == 1
    assert "this is one fit" in capsys.readouterr().err
    assert run(*arguments, "--horizon", 5) == 0
    assert len(pd.read_csv(tmp_path / "out" / "forecast.csv")) == 5

    page = Page(tmp_path / "out" / "report.html")
    assert [address[:22] for address in page.addresses] == ["data:image/png;base64,"] * 2
    assert {"Estimates", "Forecast", "Diagnostics", "Assumptions"} <= set(page.texts)
    assert any("have not converged, so do not rely" in text for text in page.texts)
    [headline] = [text for text in page.texts if "95% interval " in text and "R0" in text]
    assert " ".join(headline.split()) in " ".join(capsys.readouterr().out.split())
    assert run(*arguments) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_areas_stay_text_and_resume_and_one_failure_loses_no_other(tmp_path, capsys):
    table = pd.concat(dict.fromkeys([*AREAS, "tiny"], TOTALS), names=["region"]).reset_index()
    table.to_csv(tmp_path / "totals.csv", index=False)
    people = pd.Series(
        [1e6, 1e6, 1e6, 10], pd.Index([*AREAS, "tiny"], name="region"), int, "people"
    )
    people.to_csv(tmp_path / "people.csv")
    out = tmp_path / "deep" / "out"
    arguments = [tmp_path / "totals.csv", "--area", "region", "--out", out, "--horizon", 0]
    arguments += ["--population", tmp_path / "people.csv"]
    with local_cluster(1, processes=False) as cluster:
        assert run(*arguments, "--scheduler", cluster.scheduler_address) == 1
        assert "3 areas fitted, 0 already done, 1 failed" in capsys.readouterr().out
        assert run(*arguments, "--scheduler", cluster.scheduler_address) == 1
        assert "0 areas fitted, 3 already done, 1 failed" in capsys.readouterr().out

    assert list(out.parent.iterdir()) == [out]
    overview = pd.read_csv(out / "areas.csv").set_index("area")
    assert set(overview.index) == {"../x", "'=1+1", "<b>", "tiny"}
    assert overview.loc["tiny", "status"] == "failed"
    index = Page(out / "report.html")
    pages = [Page(out / unquote(address)) for address in index.addresses]
    assert set(AREAS) <= set(index.texts)
    assert {page.texts[1] for page in pages} == set(AREAS)
    assert not any("b" in page.tags for page in [index, *pages])
    assert len([em.load(path) for path in out.glob("*/fit.nc")]) == 3
