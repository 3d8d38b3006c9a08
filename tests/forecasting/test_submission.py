"""Tables for forecast hubs: chosen horizons, samples, and a whole FluSight submission."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import epimodels as em

WEEKS = pd.date_range("2025-01-11", periods=4, freq="7D")


def forecast_of(areas=("01", "02"), times=WEEKS, origin="2025-01-04"):
    """Areas and times rise and fall together."""
    rng = np.random.default_rng(0)
    labels = {"chain": [0, 1], "draw": range(150), "time": times, "area": list(areas)}
    counts = rng.poisson(rng.lognormal(4, 1, (2, 150, 1, 1)), (2, 150, len(times), len(areas)))
    attrs = {"observed": "cases", "origin": origin}
    return xr.Dataset({"cases": xr.DataArray(counts, labels)}, attrs=attrs)


def test_a_submission_meets_flusights_specification(data_dir):
    [hub] = json.loads((data_dir / "hubs" / "flusight_tasks.json").read_text())["rounds"]
    [task] = [task for task in hub["model_tasks"] if "sample" in task["output_type"]]
    allowed = {name: ids["optional"] for name, ids in task["task_ids"].items()}
    table = em.to_hubverse(
        forecast_of([place for place in allowed["location"] if place != "US"]),
        target="wk inc flu hosp",
        reference_date="2025-01-11",
        horizons=range(4),
        output_type=["quantile", "sample"],
        national="US",
    )
    sent = pd.read_csv(io.StringIO(table.to_csv(index=False)), dtype=str)

    assert set(sent) == {*allowed, "output_type", "output_type_id", "value"}
    assert not sent.duplicated([*allowed, "output_type", "output_type_id"]).any()
    for name, values in allowed.items():
        assert set(sent[name]) <= set(map(str, values))
    ahead = pd.to_datetime(sent["target_end_date"]) - pd.to_datetime(sent["reference_date"])
    assert (ahead.dt.days == 7 * sent["horizon"].astype(int)).all()
    assert sent["value"].str.fullmatch(r"\d+").all()
    assert set(sent["output_type"]) == set(task["output_type"])
    for _, rows in sent.groupby("output_type"):
        tasks = set(zip(rows["location"], rows["horizon"], strict=True))
        assert tasks == {(place, horizon) for place in allowed["location"] for horizon in "0123"}

    required = task["output_type"]["quantile"]["output_type_id"]["required"]
    for _, rows in sent.query("output_type == 'quantile'").groupby([*allowed]):
        assert rows["output_type_id"].tolist() == list(map(str, required))
        assert rows["value"].astype(int).is_monotonic_increasing

    rules = task["output_type"]["sample"]["output_type_id_params"]
    samples = sent.query("output_type == 'sample'")
    sizes = samples.groupby([*allowed]).size()
    assert sizes.between(rules["min_samples_per_task"], rules["max_samples_per_task"]).all()
    assert samples["output_type_id"].str.fullmatch(r"\d+").all()
    distinct = samples.groupby("output_type_id").nunique()
    assert (distinct[rules["compound_taskid_set"]] == 1).all(axis=None)
    assert (distinct["horizon"] == 4).all()


def test_samples_are_whole_trajectories_and_the_nation_sums_each_draw():
    future = forecast_of()
    draws = future["cases"].to_numpy().reshape(300, 4, 2)
    table = em.to_hubverse(future, output_type="sample", n_samples=30, national="US")
    paths = table.pivot(index=["location", "output_type_id"], columns="horizon", values="value")
    np.testing.assert_array_equal(paths.loc["02"], draws[::10, :, 1])
    np.testing.assert_array_equal(paths.loc["US"], draws[::10].sum(axis=2))
    upper = em.to_hubverse(future, quantiles=[0.9], national="US").query("location == 'US'")
    assert upper["value"].tolist() == np.sort(draws.sum(axis=2), axis=0)[269].tolist()


def test_separate_forecasts_share_no_sample():
    one = forecast_of().isel(area=0)
    table = em.to_hubverse({"a": one, "b": one}, output_type="sample", n_samples=2)
    ids = table.groupby("location")["output_type_id"].agg(set)
    assert ids.to_dict() == {"a": {1, 2}, "b": {3, 4}}


def test_horizon_0_is_the_week_that_ends_on_the_reference_date():
    daily = forecast_of(["01"], pd.date_range("2025-01-03", periods=17), origin="2025-01-02")
    options = {"reference_date": "2025-01-11", "total_over": 7, "output_type": "sample"}
    table = em.to_hubverse(daily, horizons=[0, 1], n_samples=1, **options)
    first = daily["cases"][0, 0, :, 0].to_numpy()
    assert table["value"].tolist() == [first[2:9].sum(), first[9:16].sum()]
    assert table["target_end_date"].dt.day.tolist() == [11, 18]
    assert em.to_hubverse(daily, n_samples=1, **options)["horizon"].tolist() == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizons": 0}, "Horizon 0 from 2025-01-04.*begins in the data"),
        ({"horizons": range(5), "reference_date": "2025-01-11"}, "Horizon 4.*Forecast further"),
        ({"horizons": []}, "whole number"),
        ({"horizons": [0.5]}, "whole number"),
        ({"output_type": "pmf"}, "'quantile', 'sample'"),
        ({"output_type": "sample", "n_samples": 301}, "only 300 draws"),
        ({"national": "01"}, "count it twice"),
        ({"national": "US", "forecast": forecast_of().isel(area=0)}, "has none"),
        ({"national": "US", "forecast": {"a": forecast_of()}}, "joint draws"),
    ],
)
def test_a_table_that_cannot_be_made_is_refused(options, message):
    with pytest.raises(em.InputError, match=message):
        em.to_hubverse(**{"forecast": forecast_of(), **options})
