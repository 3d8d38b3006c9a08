"""Many fits: seeds, failures, resuming and file names, with a stand-in for the sampler."""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st

import epimodels as em
from epimodels._batch.executors import LocalProcesses
from epimodels._batch.folder import Folder
from epimodels._batch.identity import digest, file_names
from epimodels._utils.arviz_compat import from_groups
from epimodels.models.renewal import spec as renewal_spec
from tests.batch.cluster import local_cluster

DATA = {"north": [1, 2], "south": [3, 4], "east": [5, 6]}


def stand_ins():
    """Made inside a function, so that they travel to other processes whole."""

    def factory(counts, scale=1, dies_unless=None):
        if dies_unless and not os.path.exists(dies_unless):
            os.mkdir(dies_unless)
            os._exit(1)
        if min(counts) < 0:
            raise em.InputError("A count is negative.")
        if not min(counts):
            warnings.warn("A count is zero.", em.DataWarning, stacklevel=1)
        return scale * sum(counts)

    def sampler(total, random_seed, cores, progressbar, draws=3):
        values = total + np.random.default_rng(random_seed).random((1, draws))
        return from_groups({"posterior": xr.Dataset({"total": (("chain", "draw"), values)})})

    return factory, sampler


def run(data=DATA, **options):
    factory, sampler = stand_ins()
    with ThreadPoolExecutor(2) as threads:
        defaults = {"executor": threads, "sampler": sampler, "random_seed": 1}
        return em.fit_many(factory, data, **{**defaults, **options})


def totals(results):
    return {key: result.posterior["total"].to_numpy().tolist() for key, result in results.items()}


def test_a_key_has_its_own_draws_whatever_else_is_fitted(tmp_path):
    together = totals(run())
    assert list(together) == list(DATA)
    assert totals(run({"south": [3, 4]})) == {"south": together["south"]}
    assert totals(run(out=tmp_path)) == together
    assert len({values[0][0] % 1 for values in together.values()}) == 3


def test_a_frame_is_fitted_by_column_with_each_key_s_own_arguments():
    results = run(pd.DataFrame(DATA), by_key={"scale": pd.Series([1, 10, 100], list(DATA))})
    assert [int(values[0][0]) for values in totals(results).values()] == [3, 70, 1100]


def test_a_failure_is_reported_and_tried_again_while_the_rest_are_kept(tmp_path):
    with pytest.warns(em.FailureWarning, match="1 of 4 fits failed.\n'west': A count is negative"):
        results = run({**DATA, "west": [-1]}, out=tmp_path)
    assert list(results) == list(DATA)
    assert results.failures == {"west": "A count is negative."}
    with pytest.raises(KeyError, match="A count is negative"):
        results["west"]
    mended = run({**DATA, "west": [1]}, out=tmp_path)
    assert (len(mended), mended.reused) == (4, list(DATA))


def test_a_second_run_does_only_what_is_missing_changed_or_damaged(tmp_path):
    run(out=tmp_path)
    assert run(out=tmp_path).reused == list(DATA)
    (tmp_path / "north.nc").unlink()
    assert run(out=tmp_path).reused == ["south", "east"]
    (tmp_path / "east.nc").write_bytes(b"cut off")
    changed = run({**DATA, "south": [3, 5]}, out=tmp_path)
    assert changed.reused == ["north"]
    assert int(changed["south"].posterior["total"][0, 0]) == 8


@pytest.mark.parametrize(
    "change", [{"scale": 2}, {"draws": 4}, {"random_seed": 2}, {"overwrite": True}]
)
def test_other_arguments_mean_another_fit(tmp_path, change):
    run(out=tmp_path)
    assert run(out=tmp_path, **change).reused == []


def test_a_warning_is_repeated_for_a_result_that_is_reused(tmp_path):
    for _ in range(2):
        with pytest.warns(em.DataWarning, match="'quiet': A count is zero"):
            assert run({"quiet": [0]}, out=tmp_path).warnings == {"quiet": ["A count is zero."]}


def test_a_user_s_own_file_is_not_replaced_unasked(tmp_path):
    (tmp_path / "south.nc").write_text("mine")
    with pytest.raises(em.InputError, match=r"south\.nc is not from an earlier run"):
        run(out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scael": 2}, "unexpected keyword argument 'scael'"),
        ({"by_key": {"scale": {"north": 1}}}, "no value for 'south', 'east'"),
        ({"executor": "dask"}, "executor= takes"),
        ({"data": [1, 2]}, "a dictionary of data"),
    ],
)
def test_a_slip_is_refused_before_any_work(options, message):
    with pytest.raises(em.InputError, match=message):
        run(**options)


def test_a_subfolder_loses_our_earlier_files_and_keeps_the_user_s(tmp_path):
    folder = Folder(tmp_path)
    folder.keep("north", {"fit.nc": b"1", "forecast.csv": b"2"})
    (tmp_path / "north" / "notes.txt").touch()
    folder.keep("north", {"fit.nc": b"3"})
    assert {path.name for path in (tmp_path / "north").iterdir()} == {"fit.nc", "notes.txt"}


def test_odd_keys_stay_inside_the_folder(tmp_path):
    keys = ["../x", "=1+1", "<b>", "x", "X", "", "nul", 1, "1", ("a", 2), "é" * 300]
    results = run({key: [n + 1] for n, key in enumerate(keys)}, out=tmp_path / "out")
    assert [int(values[0][0]) for values in totals(results).values()] == list(range(1, 12))
    assert {path.parent for path in tmp_path.rglob("*.nc")} == {tmp_path / "out"}


@given(st.sets(st.text(max_size=6) | st.integers(-2, 2), max_size=8))
def test_file_names_are_distinct_and_plain(keys):
    names = file_names(keys).values()
    assert len({name.casefold() for name in names}) == len(keys)
    assert all(name[0].isalnum() and not set(name) & set('./\\<>:"|?*=\0') for name in names)


def test_a_digest_sees_priors_and_what_a_function_closes_over():
    def scaled(by):
        return lambda counts: by * counts

    def with_prior(sigma):
        return partial(em.renewal, priors={"dispersion": pm.HalfNormal.dist(sigma)})

    assert digest(scaled(2)) == digest(scaled(2)) != digest(scaled(3))
    assert digest(with_prior(2)) == digest(with_prior(2)) != digest(with_prior(3))


def test_raising_a_revision_changes_the_digests_that_use_that_model_alone(monkeypatch):
    def own_factory(cases):
        return em.renewal(cases, [0, 1])

    def by_name(cases):
        return getattr(em, cases.name)(cases)

    factories = [em.renewal, own_factory, by_name, em.stochastic_seir]
    before = [digest(factory) for factory in factories]
    [spec] = renewal_spec.SPECS
    monkeypatch.setattr(renewal_spec, "SPECS", [replace(spec, revision=spec.revision + 1)])
    is_stale = [digest(factory) != old for factory, old in zip(factories, before, strict=True)]
    assert is_stale == [True, True, True, False]


def test_a_local_process_that_dies_loses_no_other_work(tmp_path):
    def dies_once():
        if not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os._exit(1)
        return "second try"

    with LocalProcesses(2) as processes:
        once, always = processes.submit(dies_once), processes.submit(os._exit, 1)
        others = [processes.submit(abs, -n) for n in range(3)]
        assert [future.result() for future in (once, *others)] == ["second try", 0, 1, 2]
        assert "died twice" in str(always.exception())


def test_a_dask_cluster_gives_the_same_draws_though_a_worker_dies(tmp_path):
    with local_cluster(1) as cluster, Client(cluster) as client:
        results = run(executor=client, out=tmp_path, dies_unless=str(tmp_path / "once"))
    assert (tmp_path / "once").exists()
    assert totals(results) == totals(run())


def test_approximate_results_are_marked_and_never_taken_for_exact_ones(tmp_path):
    _, exact = stand_ins()

    def approximate(total, *, draws=3, random_seed, progressbar):
        result = exact(total, random_seed, 1, progressbar, draws)
        result.posterior.attrs["approximation"] = "This fit is approximate."
        return result

    assert run(sampler=approximate).approximate == list(DATA)
    run(sampler=approximate, out=tmp_path)
    again = run(sampler=approximate, out=tmp_path)
    assert again.approximate == again.reused == list(DATA)
    assert repr(again).startswith("3 approximate results")
    refitted = run(out=tmp_path)
    assert refitted.approximate == refitted.reused == []
    with pytest.raises(em.InputError, match="takes no tune= or chains="):
        run(sampler=approximate, draws=5, tune=5, chains=2)
