"""The publishers' own files read to the values that pandas finds in the tidy tables."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epimodels._reading import read_counts, read_table
from epimodels._utils.errors import DataWarning

IRELAND = "COVID-19_HPSC_Detailed_Statistics_Profile.csv"


def tidy(path):
    return pd.read_csv(path, index_col=0, parse_dates=True).asfreq("D")


def assert_same(series, expected):
    assert list(series.index) == list(expected.index)
    assert_array_equal(series, expected)


@pytest.mark.parametrize(
    ("source", "arguments", "name", "column"),
    [
        ("sample_data_UK.csv", {}, "uk_daily.csv", "cases"),
        ("Covid19CasesWH.csv", {"value": "CaseNum"}, "wuhan_onsets.csv", "cases"),
        (IRELAND, {"date": "Date", "value": "ConfirmedCovidCases"}, "ireland_daily.csv", "cases"),
        (IRELAND, {"date": "Date", "value": "ConfirmedCovidDeaths"}, "ireland_daily.csv", "deaths"),
    ],
)
def test_sources(data_dir, source, arguments, name, column):
    series = read_counts(data_dir / "sources" / source, **arguments)
    assert_same(series, tidy(data_dir / name)[column])


@pytest.mark.parametrize(
    ("value", "note"), [("new_cases", "April 10-16"), ("active_cases", "no longer reported")]
)
@pytest.mark.filterwarnings("ignore:The counts are small")  # Its first weeks list few days.
def test_british_columbia_with_its_notes(data_dir, value, note):
    with pytest.warns(DataWarning, match=note):
        series = read_counts(data_dir / "sources" / "bc_covid_daily_cases.csv", value=value)
    assert_same(series, tidy(data_dir / "bc_daily.csv")[value])


def test_swedens_totals_give_its_counts(data_dir):
    path = data_dir / "sweden_daily.csv"
    series = read_counts(path, value="cumulative", cumulative=True)
    assert_same(series.iloc[1:], tidy(path)["cases"].iloc[1:])


def test_totals_of_states_are_noticed_despite_corrections(data_dir):
    with pytest.warns(DataWarning, match="almost never falls"):
        assert read_counts(data_dir / "us_states_cumulative.csv", area="state").shape == (120, 50)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rio_dengue.csv", "cases"),
        ("quebec_admissions.csv", "admissions"),
        ("sim_coupled_outbreaks.csv", "admissions"),
    ],
)
def test_long_tables(data_dir, name, value):
    long = pd.read_csv(data_dir / name)
    expected = long.pivot(index=long.columns[0], columns="area", values=value)
    frame = read_counts(data_dir / name, value=value, area="area")
    assert list(frame) == list(expected)
    assert list(frame.index.astype(str)) == list(expected.index.astype(str))
    assert_array_equal(frame, expected)


def test_proportions(data_dir):
    path = data_dir / "sim_switching_seir_k3.csv"
    assert_allclose(read_counts(path, value="y"), pd.read_csv(path)["y"], rtol=1e-8)


def test_every_tidy_table(data_dir):
    paths = sorted(data_dir.glob("*.csv"))
    assert paths
    for path in paths:
        pd.testing.assert_frame_equal(read_table(path), pd.read_csv(path), check_dtype=False)
