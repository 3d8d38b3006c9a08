"""Back-tests on the data as they stood, with stand-ins for the sampler and the forecast."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import epimodels as em
from epimodels._core.component import components_of
from epimodels._core.observations import observed_in
from epimodels._data.series import future_index
from epimodels._forecasting import backtest as backtesting
from epimodels._forecasting.vintages import as_of, with_vintages

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.DataWarning")

WEEKS = pd.date_range("2024-01-06", periods=18, freq="7D", name="date")
FINAL = pd.DataFrame({"01": 100 + 2 * np.arange(18), "02": 1000 + 20 * np.arange(18)}, WEEKS)
DATES = list(WEEKS[[12, 13, 14]])
SEEN = []


def vintage(date):
    """The weeks before the date, of which the last is half reported."""
    known = FINAL[FINAL.index < date].copy()
    known.iloc[-1] //= 2
    return known


VINTAGES = {date: vintage(date) for date in DATES} | {pd.Timestamp("2024-06-01"): FINAL}


def long(vintages):
    table = pd.concat(vintages, names=["as_of"]).rename_axis(columns="location")
    return table.stack().rename("value").reset_index()


def remember(model, *, random_seed, progressbar):
    [component] = components_of(model)
    SEEN.append(component.call.arguments)
    posterior = xr.Dataset(attrs={"approximation": "This fit is approximate."})
    observed = observed_in(component).to_dataset(name="cases")
    return xr.DataTree.from_dict({"posterior": posterior, "observed_data": observed})


def carry_forward(result, horizon, n_draws, random_seed):
    counts = result.observed_data["cases"]
    times = future_index(counts.indexes["time"], horizon)
    draws = counts.isel(time=-1, drop=True).expand_dims(chain=1, draw=3, time=times)
    return xr.Dataset({"cases": draws}, attrs={"observed": "cases"})


@pytest.fixture
def backtest(monkeypatch):
    monkeypatch.setattr(backtesting, "forecast", carry_forward)

    def run(data, origins=DATES[:2], factory=em.rt, **options):
        SEEN.clear()
        options |= {"generation_time": [0, 0.5, 0.5], "sampler": remember, "random_seed": 0}
        with ThreadPoolExecutor(1) as thread:
            return em.backtest(
                factory, data, origins, (1, 2), executor=thread, progressbar=False, **options
            )

    return run


def test_each_area_is_forecast_from_its_vintage_and_scored_on_the_last(backtest):
    table = backtest(long(VINTAGES))
    assert table.index.names == ["origin", "horizon", "area"]
    rows = table.xs("02", level="area")
    assert rows["time"].tolist() == list(WEEKS[[12, 13, 13, 14]])
    assert rows["median"].tolist() == rows["baseline_median"].tolist() == [610, 610, 620, 620]
    assert rows["observed"].tolist() == [1240, 1260, 1260, 1280]
    assert rows["wis_log"].iloc[0] == pytest.approx(np.log(1241 / 611))
    assert rows["baseline_error_log"].equals(rows["error_log"])
    assert table["approximate"].all()


def test_a_later_vintage_changes_no_earlier_forecast(backtest, tmp_path):
    def run(vintages):
        return backtest(vintages, streams={"deaths": (long(vintages), [0.5, 0.5])}, out=tmp_path)

    table = run(VINTAGES)
    assert SEEN[0]["streams"]["deaths"][0]["01"].tolist() == vintage(DATES[0])["01"].tolist()
    other = run({date: known * (1 + (date > DATES[0])) for date, known in VINTAGES.items()})
    [refitted] = SEEN  # The first origin's call is the same in every argument, and so is reused.
    assert refitted["cases"].index[-1] == WEEKS[12]
    made = ["median", "baseline_median", "approximate"]
    assert other.loc[DATES[0], made].equals(table.loc[DATES[0], made])
    assert other.loc[DATES[1], "median"].equals(2 * table.loc[DATES[1], "median"])
    assert other["observed"].equals(2 * table["observed"])


def test_one_series_between_vintages_with_a_window_and_its_truncation(backtest):
    series = {f"{date:%Y-%m-%d}": known["01"] for date, known in VINTAGES.items()}
    origin = DATES[0] + pd.Timedelta(days=3)
    table = backtest(
        series, [origin], em.renewal, window=10, truncation=[0.5, 0.5], imported=FINAL["02"] // 100
    )
    [seen] = SEEN
    assert seen["cases"].tolist() == vintage(DATES[0])["01"].tolist()[2:]
    assert seen["imported"].index.equals(WEEKS[2:12])
    assert seen["truncation"] == [0.5, 0.5]
    assert table["observed"].to_dict() == {(origin, 1): 124, (origin, 2): 126}


def test_a_vintage_that_cannot_be_fitted_does_not_stop_the_rest(backtest):
    with pytest.warns(em.FailureWarning, match="whole numbers"):
        table = backtest(VINTAGES | {DATES[0]: vintage(DATES[0]) + 0.5}, origins=3)
    assert list(table.attrs["failures"]) == DATES[:1]
    assert table.index.unique("origin").tolist() == DATES[1:]


def test_an_area_that_starts_late_is_scored_once_it_is_fitted(backtest):
    vintages = {date: known.assign(late=known["01"]) for date, known in VINTAGES.items()}
    vintages[DATES[0]] = VINTAGES[DATES[0]]
    vintages = {date: known.iloc[:, ::-1] for date, known in vintages.items()}
    table = backtest(vintages).xs(1, level="horizon")
    assert table.groupby("area").size().to_dict() == {"01": 2, "02": 2, "late": 1}
    assert table["baseline_median"].equals(table["median"])


def test_the_latest_values_keep_dropped_times_but_not_withdrawn_counts():
    old, new = pd.Series([1, 2, 3], WEEKS[:3]), pd.Series([np.nan, 30, 40], WEEKS[1:4])
    latest = as_of(with_vintages({"cases": {WEEKS[4]: new, WEEKS[3]: old}}))["cases"]
    np.testing.assert_array_equal(latest, [1, np.nan, 30, 40])


def test_a_factory_that_takes_long_tables_gets_them():
    given = with_vintages({"data": long(VINTAGES).query("as_of < '2024-06'"), "time": "date"})
    assert as_of(given, DATES[0])["data"].shape == (24, 3)
    assert as_of(given)["data"].query("location == '01'")["value"].tolist()[-3:] == [122, 124, 63]


def test_what_only_looks_like_vintages_is_left_alone():
    dated = pd.DataFrame({"as_of": WEEKS, "cases": 1})
    given = {"cases": dated, "covariates": {"rain": FINAL}, "changes": {"2024-01-06": 1}}
    found = as_of(with_vintages(given), WEEKS[0])
    assert found["cases"] is dated
    assert found["covariates"]["rain"] is FINAL
    assert found["changes"] == given["changes"]


@pytest.mark.parametrize(
    ("data", "origins", "message"),
    [
        (VINTAGES, ["2024-03-01"], "no vintage as early as 2024-03-01"),
        (VINTAGES, ["2024-06-01"], "No vintage has the outcome"),
        (VINTAGES, 4, "room for 3 origins"),
        (long(VINTAGES).assign(location="01"), 1, "two rows for 01"),
        (long(VINTAGES).drop(columns="location"), 1, "more than one row"),
        (long(VINTAGES).rename(columns={"value": "a"}).assign(b=1), 1, "`value`"),
    ],
)
def test_unusable_vintages_are_refused(backtest, data, origins, message):
    with pytest.raises(em.InputError, match=message):
        backtest(data, origins)
