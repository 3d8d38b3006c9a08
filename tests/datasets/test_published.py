import io
from pathlib import Path

import pandas as pd
import pytest

import epimodels as em
from epimodels._cli import main
from epimodels.datasets import DownloadError, _published

PUBLISHED = [name for name in em.datasets.names() if em.datasets.describe(name).files]
UK = _published.UK.name


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main(["datasets", *map(str, arguments)])
    return ending.value.code, *capsys.readouterr()


def test_addresses_and_checksums_are_the_publishers(sources):
    ours = {(file.name, file.url, file.sha256) for file in _published.ALL}
    assert ours == {(row["file"], row["url"], row["sha256"]) for row in sources}


@pytest.mark.parametrize("name", [name for name in PUBLISHED if name != "flusight_admissions"])
def test_a_download_tidies_to_the_tidy_table(server, data_dir, name):
    expected = pd.read_csv(data_dir / f"{name}.csv")
    if (first := expected.columns[0]) in ("date", "week", "month"):
        expected[first] = pd.to_datetime(expected[first])
    if expected[first].is_unique:
        expected = expected.set_index(first)
    found = em.datasets.load(name)
    pd.testing.assert_frame_equal(
        found, expected, rtol=1e-12, check_dtype=False, check_index_type=False, check_freq=False
    )
    assert [dtype.kind for dtype in found.dtypes] == [dtype.kind for dtype in expected.dtypes]


def test_flusight_has_every_week_for_every_location(server):
    table = em.datasets.load("flusight_admissions")
    wide = table.pivot(index="date", columns="location", values="value")
    assert wide.index.equals(pd.date_range("2022-02-05", "2025-05-24", freq="W-SAT"))
    assert (len(table), wide.columns[0], wide.isna().sum().sum()) == (173 * 53, "01", 36)
    assert wide.loc["2025-02-08", "US"] == 54_122
    assert table["date"].is_monotonic_increasing


def test_a_file_is_downloaded_once_and_again_if_the_cache_is_damaged(server, cache):
    first = em.datasets.load("uk_daily")
    em.datasets.load("uk_daily")
    assert len(server.requests) == 1
    (cache / UK).write_text("date,newCasesByPublishDate\n2020/2/24,5\n")
    pd.testing.assert_frame_equal(em.datasets.load("uk_daily"), first)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("silent", "no answer"), ("cut", "cut off"), ("gone", "404"), ("portal", "wrong checksum")],
)
def test_a_failed_download_says_what_to_do_and_leaves_nothing(server, cache, fault, message):
    server.fault = fault
    with pytest.raises(DownloadError, match=f"{message}.*datasets fetch FOLDER.*EPIMODELS_DATA"):
        em.datasets.load("uk_daily")
    assert not list(cache.iterdir())


def test_a_cache_that_cannot_be_written(server, cache):
    cache.write_text("a file where the folder should be")
    with pytest.raises(DownloadError, match=r"Cannot write.*EPIMODELS_DATA"):
        em.datasets.load("uk_daily")


def test_one_command_fills_a_folder_for_use_offline(server, tmp_path, cache, monkeypatch, capsys):
    assert command(capsys, "fetch", tmp_path / "new" / "stick")[0] == 0
    assert len(server.requests) == len(list((tmp_path / "new" / "stick").iterdir())) == 11
    monkeypatch.setenv("EPIMODELS_DATA", str(tmp_path / "new" / "stick"))
    assert command(capsys, "fetch")[0] == 0
    _, printed, _ = command(capsys, "load", "wuhan_onsets")
    assert pd.read_csv(io.StringIO(printed))["cases"].sum() == 32_583
    assert len(server.requests) == 11
    assert not cache.exists()


def test_a_named_folder_is_changed_only_on_request(server, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("EPIMODELS_DATA", str(tmp_path))
    with pytest.raises(DownloadError, match=r"absent.*datasets fetch"):
        em.datasets.load("uk_daily")
    (tmp_path / UK).write_text("mine")
    with pytest.raises(DownloadError, match=r"edited.*--overwrite"):
        em.datasets.load("uk_daily")
    code, _, message = command(capsys, "fetch")
    assert (code, (tmp_path / UK).read_text(), server.requests) == (1, "mine", [])
    assert "--overwrite" in message
    assert command(capsys, "fetch", "--overwrite")[0] == 0
    assert len(em.datasets.load("uk_daily")) == 393


@pytest.mark.parametrize(("name", "nearest"), [("UK", "uk_daily"), ("rio_denge", "rio_dengue")])
def test_an_unknown_name_gets_the_nearest(server, name, nearest):
    with pytest.raises(em.InputError, match=f"Did you mean '{nearest}'"):
        em.datasets.load(name)


def test_every_data_set_is_listed_credited_and_in_the_manual(capsys):
    listed = command(capsys, "list")[1]
    manual = (Path(__file__).parents[2] / "docs" / "datasets.md").read_text(encoding="utf-8")
    for name in em.datasets.names():
        assert name in listed
        assert f"`{name}`" in manual
        assert "Credit: " in command(capsys, "describe", name)[1]
