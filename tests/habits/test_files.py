"""Nothing is lost to Ctrl-C or a full disk, and a file cannot make us read another."""

import errno
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import epimodels as em
from epimodels._batch import executors
from epimodels._cli import main
from tests.habits.zoo import FACTORIES, SAVED, result_of

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.ConvergenceWarning")
TOTALS = em.datasets.load("simulated_changepoint_sir")["cumulative"].iloc[:14]
SHORT = ["--draws", 6, "--tune", 2, "--chains", 1, "--cores", 1, "--no-progress", "--horizon", 0]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def status(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def raise_interrupt():
    raise KeyboardInterrupt


@pytest.fixture(autouse=True)
def as_in_a_terminal():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def interrupt_sampling(monkeypatch, interrupt, after):
    draws = iter(range(10**6))

    def callback(**_):
        if next(draws) == after:
            interrupt()

    monkeypatch.setattr(pm, "sample", partial(pm.sample, callback=callback))


@pytest.mark.parametrize("interrupt", [press_ctrl_c, raise_interrupt])
def test_an_interrupted_fit_replaces_nothing(tmp_path, monkeypatch, interrupt):
    TOTALS.to_csv(tmp_path / "totals.csv")
    shutil.copy(SAVED / "format1_changepoint_sir.nc", tmp_path / "fit.nc")
    before = contents(tmp_path)
    interrupt_sampling(monkeypatch, interrupt, after=6)
    options = ["--population", 1e6, "--out", tmp_path, "--overwrite", *SHORT]
    assert status("fit", "changepoint-sir", tmp_path / "totals.csv", *options) == 130
    assert contents(tmp_path) == before


def test_nor_does_an_update_even_if_the_interrupt_is_swallowed(tmp_path, monkeypatch):
    def update(result, *_, **__):
        with suppress(BaseException):
            press_ctrl_c()
        return result

    TOTALS.to_csv(tmp_path / "cases.csv")
    shutil.copy(SAVED / "format1_changepoint_sir.nc", tmp_path / "fit.nc")
    before = contents(tmp_path)
    monkeypatch.setattr(em, "update", update)
    assert status("update", tmp_path, tmp_path / "cases.csv", "--overwrite", "--horizon", 0) == 130
    assert contents(tmp_path) == before


def test_nor_do_many_areas_of_which_one_had_ended(tmp_path, monkeypatch):
    table = pd.concat({"north": TOTALS, "south": TOTALS}, names=["region"])
    table.to_csv(tmp_path / "totals.csv")
    (tmp_path / "people.csv").write_text("region,people\nnorth,1000000\nsouth,1000000\n")
    for area in ("north", "south"):
        (tmp_path / area).mkdir()
        (tmp_path / area / "fit.nc").write_text("earlier")
    before = contents(tmp_path)
    monkeypatch.setattr(executors, "LocalProcesses", ThreadPoolExecutor)
    interrupt_sampling(monkeypatch, raise_interrupt, after=8 + 6)
    options = ["--area", "region", "--population", tmp_path / "people.csv"]
    options += ["--out", tmp_path, "--overwrite", *SHORT]
    assert status("fit", "changepoint-sir", tmp_path / "totals.csv", *options) == 130
    assert contents(tmp_path) == before


@contextmanager
def room_for(n_bytes):
    """Writes fail past this size, as they do on a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("factory", FACTORIES)
def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(factory, tmp_path):
    result, path = result_of(factory), tmp_path / "fit.nc"
    path.write_text("earlier")
    with pytest.raises(OSError, match=str(errno.EFBIG)), room_for(5000):
        em.save(result, path, overwrite=True)
    assert contents(tmp_path) == {path: b"earlier"}


def external_storage(group, other):
    group.create_dataset("x", (4,), "u1", external=[(str(other), 0, 4)])


def external_link(group, other):
    group["x"] = h5py.ExternalLink(str(other), "/private")


def virtual_data_set(group, other):
    layout = h5py.VirtualLayout((4,), "u1")
    layout[:] = h5py.VirtualSource(str(other), "private", (4,))
    group.create_virtual_dataset("x", layout)


@pytest.mark.parametrize("point", [external_storage, external_link, virtual_data_set])
@pytest.mark.parametrize("group", ["/", "posterior", "posterior/deeper"])
def test_a_file_that_points_to_another_is_refused_unread(point, group, tmp_path, monkeypatch):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["private"] = np.arange(4, dtype="u1")
    em.save(result_of("changepoint_sir"), tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc", "a") as file:
        point(file.require_group(group), tmp_path / "other.h5")
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *_: pytest.fail("Data were read."))
    with pytest.raises(em.InputError, match="x' points to data elsewhere"):
        em.load(tmp_path / "fit.nc")
