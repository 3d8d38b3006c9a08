"""`em.rt` takes its intervals from the same rules as the other models."""

import pandas as pd
import pytest

import epimodels as em

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.DataWarning")

DAYS = pd.date_range("2024-01-01", periods=42)
GENERATION_TIME = [0, 0.5, 0.5]


def test_dates_that_start_their_weeks():
    cases = pd.Series(700, DAYS[::7].rename("week_start"))
    assert em.rt(cases, GENERATION_TIME).coords["time"] == tuple(DAYS)


def test_areas_on_different_schedules_share_their_days():
    cases = pd.DataFrame({"daily": pd.Series(100, DAYS[6:]), "weekly": pd.Series(700, DAYS[6::7])})
    assert em.rt(cases, GENERATION_TIME).coords["time"] == tuple(DAYS)
