"""What may move the reverse-time hazard of a cell, which is a date and a delay."""

import numpy as np
from scipy import sparse

from epimodels._renewal_equation.triangle.regression import Effect, independent, random_walk
from steps.numerics import Floats, Integers

_WEEK = 7
_DAYS_OF_TREND = 56


def hazard_effects(
    dates: Integers, delays: Integers, usual: Floats, *, has_weekdays: bool
) -> list[Effect]:
    """`usual` is the share of a count that is usually in by each delay from 0."""
    reported = dates + delays
    late, not_early = delays / delays.max(), np.log(delays) / np.log(delays.max() + 1)

    # A slow day lowers its own reports, and so raises the odds of later ones against the count so
    # far: to first order, by its share of that count. Only a date's first days have much share.
    early = np.arange(min(_WEEK, len(usual)))[:, None]
    shares = (early < delays) * np.diff(usual, prepend=0)[early] / usual[delays - 1]
    days = np.append(reported, dates + early)
    own_less_earlier = sparse.hstack(
        [sparse.diags_array(weights) for weights in (np.ones(len(dates)), *-shares)], format="csr"
    )

    def of_report_days(effect: Effect) -> Effect:
        return effect._replace(design=own_less_earlier @ effect.design)

    effects = [
        independent(delays, 0.3),
        # A day of few or many reports, and a day on which old cases are cleared.
        of_report_days(independent(days, 0.1)),
        independent(reported, 0.1, late),
        # A date whose reports are all slow, which shows most at long delays, or only its first.
        independent(dates, 0.1, late),
        independent(dates, 0.1, shares[0]),
        # Drift: in all reports, in the late ones, and in how promptly a date's first ones come.
        random_walk(reported / _WEEK, 0.05),
        random_walk(reported / _WEEK, 0.1, late),
        random_walk(dates / _WEEK, 0.05, 1 - not_early),
    ]
    if has_weekdays:
        weekday, trend = reported % _WEEK, ((days - dates.max()) / _DAYS_OF_TREND).clip(-1, 0) + 0.5
        effects += [
            independent(weekday, 0.5),
            independent(weekday, 0.2, not_early),
            of_report_days(independent(days % _WEEK, 0.1, trend)),
            independent(dates % _WEEK, 0.1),
            # In a date's first week, it matters too which weekdays have already passed.
            independent(weekday + _WEEK * delays.clip(max=_WEEK + 1), 0.2),
        ]
    return effects
