"""What is learned from a reporting triangle, with no epidemic."""

import numpy as np
import pandas as pd
import pytest

import epimodels as em
from epimodels._renewal_equation.triangle.completeness import learn_completeness
from epimodels._renewal_equation.triangle.table import as_triangle
from tests.models.rt.prior_fits import GENERATION
from tests.models.rt.triangles import as_it_stood, complete_triangle

MANY = np.full(70, 20_000)
QUIET_WEEKEND = [1.3, 1.1, 1, 1, 1, 0.4, 0.2]


def learned(triangle):
    return learn_completeness(as_triangle(triangle))


def true_shares(complete, day=-1):
    return (as_it_stood(complete, day).sum(axis=1) / complete.sum(axis=1)).dropna()


@pytest.mark.parametrize(
    ("process", "day", "tolerance"),
    [
        ({}, -1, 0.01),
        ({"weekdays": QUIET_WEEKEND}, -1, 0.02),
        ({"weekdays": QUIET_WEEKEND}, -5, 0.02),
        ({"weekdays": [1.3, 1, 1, 1, 1, 0, 0]}, -1, 0.02),
        ({"weekdays": [3, 0, 0, 0, 0, 0, 0]}, -4, 0.03),
        ({"speed": np.linspace(0.5, 1.5, 70)}, -1, 0.04),
        ({"withdrawn": 0.5}, -1, 0.03),
    ],
    ids=["steady", "sunday", "wednesday", "closed", "mondays", "drift", "withdrawn"],
)
def test_the_shares_that_are_in_are_recovered(process, day, tolerance):
    complete = complete_triangle(MANY, **process)
    shares = np.exp(learned(as_it_stood(complete, day)).mean)
    np.testing.assert_allclose(shares, true_shares(complete, day), atol=tolerance)


def test_the_doubt_matches_how_counts_go_on_to_fill_up():
    errors = []
    for seed in range(12):
        speed = np.exp(np.random.default_rng(seed).normal(0, 0.15, 42))
        complete = complete_triangle(MANY[:42], speed=speed, seed=seed)
        fitted = learned(as_it_stood(complete))
        sd = np.linalg.norm(fitted.loadings[-5:], axis=1)
        errors.append((np.log(true_shares(complete))[-5:] - fitted.mean[-5:]) / sd)
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.4


def test_a_first_snapshot_says_nothing_of_delays():
    complete = complete_triangle(MANY)
    first, snapshots = complete.index[55], as_it_stood(complete).reindex(columns=range(70))
    for date in complete.index[:55]:
        age = (first - date).days
        snapshots.loc[date, :age] = [0] * age + [snapshots.loc[date, :age].sum()]
    snapshots.attrs["first_report"] = str(first.date())
    np.testing.assert_allclose(np.exp(learned(snapshots).mean), true_shares(complete), atol=0.02)


def test_weekly_releases_may_come_on_any_weekday():
    weeks = pd.date_range("2024-01-06", periods=20, freq="7D")
    lags = np.resize([4, 4, 6, 4, 3], 22)
    triangle = pd.DataFrame(0.0, weeks, range(21))
    for week in range(20):
        for later, count in enumerate([800, 150, 50]):
            triangle.iloc[week, 7 * later + lags[week + later]] = count * (week + later < 20)
    np.testing.assert_allclose(np.exp(learned(triangle).mean[-3:]), [1, 0.95, 0.8], atol=0.01)


def test_zeros_for_what_is_not_due_and_day_numbers_mean_the_same():
    triangle = as_it_stood(complete_triangle(MANY[:30]))
    np.testing.assert_array_equal(learned(triangle.fillna(0)).mean, learned(triangle).mean)
    undated = learned(triangle.reset_index(drop=True))
    np.testing.assert_allclose(undated.mean, learned(triangle).mean, atol=0.02)


def test_a_triangle_too_young_to_show_the_whole_delay_says_so():
    with pytest.warns(em.DataWarning, match="still being revised after 5 days"):
        learned(as_it_stood(complete_triangle(MANY[:6])))


TRIANGLE = as_it_stood(complete_triangle(np.full(20, 100)))
CASES = TRIANGLE.sum(axis=1)


@pytest.mark.parametrize(
    ("cases", "triangle", "message"),
    [
        (CASES + (CASES.index == "2024-01-05"), TRIANGLE, "2024-01-05, `cases` is 101, but .* 100"),
        (CASES, TRIANGLE[:-1], "no row for 2024-01-20"),
        (CASES.shift(-30, freq="D"), TRIANGLE, "starts on 2024-01-01, after all"),
        (CASES.to_numpy(), TRIANGLE, "must have dates, or neither"),
        (CASES, TRIANGLE.add_prefix("day "), "a column for each delay"),
        (CASES, TRIANGLE.astype(str) + "%", "must hold numbers"),
        (pd.DataFrame({"a": CASES, "b": CASES}), TRIANGLE, "2024-01-01, the areas' sum"),
    ],
)
def test_a_triangle_that_does_not_go_with_the_counts_is_named(cases, triangle, message):
    with pytest.raises(em.InputError, match=message):
        em.rt(cases, GENERATION, truncation=triangle)


def test_the_renewal_model_points_to_the_one_that_takes_a_triangle():
    with pytest.raises(em.InputError, match=r"Only em\.rt"):
        em.renewal(CASES, GENERATION, truncation=TRIANGLE)
