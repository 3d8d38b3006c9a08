"""Every count covers an interval, and intervals may be uneven."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan

import epimodels as em
from epimodels._data.batches import warn_of_batches
from epimodels._data.reporting_intervals import find_intervals, forecast_index, without_spikes
from epimodels._data.rules import under_rules
from epimodels._data.series import as_counts, future_index

pytestmark = pytest.mark.filterwarnings("error::epimodels.DataWarning")

DAYS = pd.date_range("2021-03-01", periods=200, name="time")
NOISY = np.random.default_rng(0).poisson(100, len(DAYS))


def on_days(values, **options):
    return as_counts(
        pd.Series(values, pd.date_range("2021-03-01", periods=len(values), **options)), "x"
    )


def summed(lengths, daily=NOISY):
    """Totals of about 100 a day, each dated by its last day."""
    ends = np.cumsum(lengths) - 1
    return pd.Series(np.diff(daily.cumsum()[ends], prepend=0), DAYS[ends])


def intervals_of(counts, **options):
    return find_intervals(as_counts(counts, "cases"), "cases", **options)


@pytest.mark.parametrize(
    "lengths",
    [
        [7] * 5 + [8, 6] + [7] * 5,
        [7, 8, 6] + [7] * 5,
        [1] * 28 + [7] * 4,
        [1] * 28 + [7],
        [7] * 4 + [1] * 28,
        [3, 4] * 8,
        [4, 3] * 3,
        [2, 2, 3] * 6,
        [3, 1, 1, 1, 1] * 4,
        [1, 1, 1, 3, 1] * 3 + [1, 1, 1, 4, 1],
        [10] * 6,
        [14] * 6,
        [30, 31, 30, 29, 30, 31],
        [7] * 5 + [14] + [7] * 5,
        [1] * 20 + [3] + [1] * 20,
    ],
)
def test_counts_after_gaps_are_found_to_be_totals(lengths):
    with pytest.warns(em.DataWarning) as caught:
        intervals = intervals_of(summed(lengths))
    assert any("is fitted as a total over" in str(warning.message) for warning in caught)
    assert intervals.lengths.tolist() == lengths
    assert intervals.days.equals(DAYS[: sum(lengths)])


@pytest.mark.parametrize("growth", [-0.07, 0.1])
def test_growth_does_not_hide_the_intervals(growth):
    lengths, daily = [7, 7, 8, 6, 7, 7], np.round(500 * np.exp(growth * np.arange(60)))
    with pytest.warns(em.DataWarning):
        assert intervals_of(summed(lengths, daily)).lengths.tolist() == lengths


@pytest.mark.parametrize("share", [0.05, 0.3, 0.6])
def test_days_that_are_missing_stay_missing(share):
    counts = summed([1] * 200)
    assert intervals_of(counts[np.random.default_rng(1).random(200) > share]).lengths.max() == 1
    assert intervals_of(counts[counts.index.dayofweek < 5]).lengths.max() == 1


def test_a_week_that_is_missing_among_uneven_totals():
    lengths = [7, 7, 8, 6, 7, 7, 7, 7, 7]
    with pytest.warns(em.DataWarning):
        intervals = intervals_of(summed(lengths).drop(DAYS[41]))
    assert intervals.lengths.tolist() == lengths[:-1]


def test_an_argument_wins_over_the_series_and_the_series_over_a_guess():
    counts = pd.Series([10, 10, 10, nan, nan, 11, 10], DAYS[:7])
    assert intervals_of(counts).lengths.tolist() == [1] * 5
    assert intervals_of(counts, totals=True).lengths.tolist() == [1, 1, 1, 3, 1]
    counts.attrs["totals"] = True
    assert intervals_of(counts).lengths.tolist() == [1, 1, 1, 3, 1]
    assert intervals_of(counts, totals=False).lengths.tolist() == [1] * 5


def test_a_total_does_not_reach_back_past_a_correction():
    counts = pd.Series([10, 10, nan, -4, 10, nan, 20], DAYS[:7])
    with pytest.warns(em.DataWarning, match="negative"):
        assert intervals_of(counts, totals=True).lengths.tolist() == [1, 1, 1, 2]


@pytest.mark.parametrize("lengths", [[7] * 6, [7, 7, 8, 6, 7, 7]])
def test_dates_that_start_their_intervals(lengths):
    counts = summed(lengths).set_axis(DAYS[np.cumsum(lengths) - lengths].rename("week_start"))
    with pytest.warns(em.DataWarning, match="start of its week|up to the next count"):
        intervals = intervals_of(counts)
    assert (intervals.lengths.tolist(), intervals.days[0]) == (lengths, DAYS[0])
    assert forecast_index(as_counts(counts, "cases").index, intervals.days, 1)[0] == DAYS[42]
    with pytest.warns(em.DataWarning):
        assert intervals_of(counts, date_marks="end").days[-1] == counts.index[-1]


def test_day_numbers_with_gaps():
    with pytest.warns(em.DataWarning):
        intervals = intervals_of(pd.Series([700, 690, 710, 700], [7, 14, 21, 28]))
    assert (intervals.lengths.tolist(), intervals.days[0]) == ([7] * 4, 1)


@pytest.mark.parametrize(
    "index", [pd.Index([1, 2, 3], name="week"), pd.Index([202301, 202302, 202303])]
)
def test_numbered_weeks_are_not_fitted_as_days(index):
    with pytest.raises(em.InputError, match=r"numbered by week.*Give it dates"):
        intervals_of(pd.Series([28, 39, 54], index))
    assert intervals_of(pd.Series([28, 39, 54], index), totals=False).is_every_day


@pytest.mark.parametrize("tail", [[0], [0, 0, 0, 0], [60, 20, 0, 0], [0, nan, 0]])
def test_sudden_zeros_at_the_end_are_unreported(tail):
    counts = on_days([*NOISY[:30], *tail])
    with pytest.warns(em.DataWarning, match='look unreported.*trailing_zeros="keep"'):
        intervals = find_intervals(counts, "cases")
    assert (intervals.totals.min() > 0, len(intervals.days)) == (True, len(counts))
    assert find_intervals(counts, "cases", trailing_zeros="keep").totals[-1] == 0


@pytest.mark.parametrize(
    "values", [[230, 190, 125, 68, 29, 14, 4, 0, 0, 0, 0], [3, 1, 0, 2, 4, 1, 2] + [0] * 30]
)
def test_the_zeros_that_end_an_outbreak_are_counts(values):
    assert find_intervals(on_days(values), "cases").is_every_day


def test_all_zeros_are_pointed_out():
    with pytest.warns(em.DataWarning, match="no case to learn from"):
        assert find_intervals(on_days([0] * 30), "cases").is_every_day


@pytest.mark.parametrize("batch", [[800], [400], [500, 600]])
def test_a_batch_of_reports_is_pointed_out(batch):
    with pytest.warns(em.DataWarning, match="at 2021-03-21.* looks like a batch of reports"):
        warn_of_batches(find_intervals(on_days([*NOISY[:20], *batch, *NOISY[:14]]), "x"), "x")


@pytest.mark.parametrize("values", [[400, 90, 90, 90, 90, 90, 90] * 4, [10] * 14 + [80] * 14])
def test_a_weekday_effect_or_a_lasting_rise_is_no_batch(values, recwarn):
    warn_of_batches(find_intervals(on_days(values), "x"), "x")
    assert not recwarn


def test_the_first_rules_knew_no_uneven_totals_and_no_unreported_days():
    with under_rules(1):
        assert intervals_of(summed([3, 4] * 8)).lengths.max() == 1
        assert intervals_of(summed([3, 4] * 8), totals=True).lengths[:2].tolist() == [1, 4]
        assert intervals_of([*NOISY[:30], 0, 0]).is_every_day


@pytest.mark.parametrize(("step", "lengths"), [("ME", [31, 30, 31]), ("MS", [31, 30, 31])])
def test_months_cover_their_own_days(step, lengths):
    counts = on_days([5, 6, 7], freq=step)
    with pytest.warns(em.DataWarning, match="monthly totals"):
        intervals = find_intervals(counts, "cases")
    assert (intervals.days[0], intervals.lengths.tolist()) == (DAYS[0], lengths)
    assert future_index(counts.index, 1)[0].month == 6


def test_a_backlog_is_a_total_and_true_zeros_are_not():
    with pytest.warns(em.DataWarning, match="2021-03-05, 2021-03-06 look like"):
        intervals = find_intervals(on_days([50, 50, 50, 50, 0, 0, 150, 50]), "cases")
    assert intervals.lengths.tolist() == [1, 1, 1, 1, 3, 1]
    for true_zeros in (
        [5] * 20 + [0] * 10 + [3, 4],
        [1, 0, 0, 3, 0, 2, 0, 0, 4],
        [0] * 9 + [30, 40],
    ):
        assert find_intervals(on_days(true_zeros), "cases").is_every_day
    assert find_intervals(on_days([50, 50, 0, 0, 150]), "cases", totals=False).is_every_day


def test_fast_growth_is_not_a_spike():
    counts = on_days(np.round(2.5 ** np.arange(12)))
    assert without_spikes(find_intervals(counts, "cases"), "cases").is_every_day


def test_swedens_zeros_are_all_backlog_from_autumn_2020(data_dir):
    cases = em.read_counts(data_dir / "sweden_daily.csv", value="cases")
    with pytest.warns(em.DataWarning):
        intervals = find_intervals(as_counts(cases, "cases"), "cases")
    assert intervals.totals.sum() == cases.sum()
    assert intervals.totals[intervals.labels >= "2020-09-01"].min() > 0
