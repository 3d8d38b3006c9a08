"""How much each date's count has still to grow.

Of the cases reported within d days, the share that came on day d is the reverse-time hazard. It
does not depend on what is still to come, so it is a plain logistic regression, and a count grows by
a factor of 1 + its odds at each further delay. This is the chain ladder, with effects. Downward
revisions have a regression of their own.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from epimodels._renewal_equation.triangle.effects import hazard_effects
from epimodels._renewal_equation.triangle.regression import Effect, Regression, regress
from steps.numerics import Floats, Integers

MAX_DELAY = 120
_STEPS_LEARNED_FROM = 56
_NEGLIGIBLE_GROWTH = 0.001


class Growth(NamedTuple):
    """For the dates that are still open, which are the last.

    Attributes
    ----------
    mean, covariance
        Of log(eventual count / count so far).
    retained
        The share of the count so far that no revision will remove.
    """

    mean: Floats
    covariance: Floats
    retained: Floats


def revisions_by_delay(so_far: Floats) -> Floats:
    """How much counts have changed of late at each delay from 1, as a share of the new count."""
    changes = np.where(_is_recent(so_far), np.abs(np.diff(so_far)), 0)
    larger = np.where(_is_recent(so_far), np.maximum(so_far[:, 1:], so_far[:, :-1]), 0)
    return changes.sum(axis=0) / larger.sum(axis=0).clip(1)


def longest_delay(so_far: Floats) -> int:
    """That after which counts hardly change."""
    still_to_come = revisions_by_delay(so_far)[::-1].cumsum()
    return min(int((still_to_come > _NEGLIGIBLE_GROWTH).sum()), MAX_DELAY)


def fit_growth(so_far: Floats, ages: Integers, *, has_weekdays: bool) -> Growth:
    """Dates, delays and ages are all in the data's own steps.

    Parameters
    ----------
    so_far
        The running totals by date and delay, to the longest delay, with NaN where not known.
    ages
        The delay that each date has reached.
    """
    is_future = np.arange(1, so_far.shape[1]) > ages[:, None]
    if not (n_open := int(is_future.any(axis=1).sum())):
        return Growth(np.zeros(0), np.zeros((0, 0)), np.zeros(0))
    dates, earlier = np.nonzero(_is_recent(so_far) | is_future)
    delays, is_future = earlier + 1, is_future[dates, earlier]
    before, after = np.where(is_future, 0, so_far[dates, [earlier, delays]])
    added, removed = (after - before).clip(0), (before - after).clip(0)
    usual = np.append((1 - revisions_by_delay(so_far).clip(max=0.999))[::-1].cumprod()[::-1], 1)
    effects = hazard_effects(dates, delays, usual, has_weekdays=has_weekdays)

    fits = [_fit(added, before + added, delays, effects)]
    gain, loss = np.exp(fits[0].log_mean_odds()), np.zeros(len(dates))
    if removed.any():
        fits.append(_fit(removed, before, delays, effects))
        loss = expit(fits[1].log_mean_odds()).clip(max=0.99)
    ratio = 1 + gain - loss
    cells = np.flatnonzero(is_future)
    places = dates[cells] - (len(ages) - n_open), cells
    by_date = sparse.csr_array((np.ones(len(cells)), places), (n_open, len(dates)))
    covariance = sum(
        fit.covariance_of(by_date.multiply(slopes / ratio).tocsr())
        for fit, slopes in zip(fits, [gain, loss * (1 - loss)], strict=False)
    )
    retained = np.exp(by_date @ np.log1p(-loss))
    return Growth(by_date @ np.log(ratio), np.asarray(covariance), retained)


def _is_recent(so_far: Floats) -> np.ndarray:
    """Whether the change at each date and delay from 1 was seen, and not long ago."""
    is_seen = np.isfinite(np.diff(so_far))
    reported = np.indices(is_seen.shape).sum(axis=0)
    return is_seen & (reported > reported[is_seen].max(initial=0) - _STEPS_LEARNED_FROM)


def _fit(successes: Floats, trials: Floats, delays: Integers, effects: list[Effect]) -> Regression:
    """The effects are on top of the overall odds in bands of delays, which widen with the delay."""
    doublings, bands = ((n * np.log2(delays)).astype(int) for n in (1, 3))
    hits, misses = (np.bincount(bands, each) + 0.5 for each in (successes, trials - successes))
    return regress(successes, trials, np.log(hits / misses)[bands], effects, doublings)
