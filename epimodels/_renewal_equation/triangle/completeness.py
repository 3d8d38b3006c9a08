"""The share of each date's eventual count that is in the data, as a prior for a model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

from epimodels._renewal_equation.triangle.growth import (
    fit_growth,
    longest_delay,
    revisions_by_delay,
)
from epimodels._renewal_equation.triangle.table import Triangle
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, note
from steps.numerics import Floats

_MAX_COMPONENTS = 8
_TELLING_COUNT = 100  # A larger count says little more of the epidemic.
_UNFINISHED_GROWTH = 0.01
_DEGREES_OF_FREEDOM = 5
_MIN_LOG = -50.0


@dataclass(frozen=True)
class Completeness:
    """Its logarithm at each time is `mean` + `loadings` @ independent standard normals.

    It passes 1 where revisions remove more than they add.

    Attributes
    ----------
    loadings
        The leading components bear on the fit, and are variables of the model. The rest are small,
        and matter only to a nowcast.
    retained
        The share of the count so far that no revision will remove.
    """

    times: pd.Index
    mean: Floats
    loadings: Floats
    retained: Floats

    @property
    def leading(self) -> Floats:
        return self.loadings[:, :_MAX_COMPONENTS]

    def on(self, days: pd.Index, index: pd.Index) -> "Completeness":
        """On the days behind counts whose dates are `index`."""
        marks_ends = days[-1] <= index[-1]
        rows = self.times.searchsorted(days, "left" if marks_ends else "right") - (not marks_ends)
        rows = rows.clip(0, len(self.times) - 1)
        return Completeness(days, self.mean[rows], self.loadings[rows], self.retained[rows])

    def given(self, errors: Floats) -> Floats:
        """Over sample and time, from draws of the leading components."""
        return np.exp(self.mean + errors @ self.leading.T)

    def draw(self, n_draws: int, rng: Generator) -> Floats:
        """Over sample and time, by the triangle alone.

        The tails are Student's, since the variances are estimates and holidays are not foreseen.
        """
        scales = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (n_draws, 1)))
        errors = scales * rng.standard_normal((n_draws, self.loadings.shape[1]))
        # A count falls by at most twice what is expected, and never if no count has fallen yet.
        logs = np.minimum(self.mean + errors @ self.loadings.T, -2 * np.log(self.retained))
        return np.exp(logs.clip(_MIN_LOG))


def learn_completeness(triangle: Triangle) -> Completeness:
    so_far, ages = triangle.running_totals()
    if so_far.shape[1] > 1 and not np.isfinite(np.diff(so_far)).any():
        raise InputError(
            "The triangle shows no date on two days of reporting, so it cannot say how counts fill "
            "up. Give later reports too, or a Delay as truncation=."
        )
    times, longest = triangle.table.index, longest_delay(so_far)
    has_weekdays = getattr(times, "freqstr", "") == "D"
    growth = fit_growth(so_far[:, : longest + 1], ages, has_weekdays=has_weekdays)
    _tell(triangle, so_far, longest, oldest=ages[0])

    before = (len(times) - len(growth.mean), 0)
    counts = triangle.counts.fillna(0).to_numpy()[before[0] :]
    loadings = _components(growth.covariance, np.sqrt(counts.clip(0, _TELLING_COUNT) + 1))
    return Completeness(
        times,
        np.pad(-growth.mean, before),
        np.pad(loadings, [before, (0, 0)]),
        np.pad(growth.retained, before, constant_values=1),
    )


def _components(covariance: Floats, weights: Floats) -> Floats:
    """A square root, with the columns that matter most to the weighted entries first."""
    values, vectors = np.linalg.eigh(covariance * np.outer(weights, weights))
    # Saved draws must mean the same with another LAPACK, whose signs may differ.
    vectors *= np.sign(np.linspace(1, 2, len(weights)) @ vectors)
    return (vectors * np.sqrt(values.clip(0)) / weights[:, None])[:, ::-1]


def _tell(triangle: Triangle, so_far: Floats, longest: int, oldest: int) -> None:
    days = f"{longest * triangle.step:.0f} days"
    if longest >= oldest and revisions_by_delay(so_far)[-3:].sum() > _UNFINISHED_GROWTH:
        assume(
            f"The triangle's oldest date was still being revised after {days}. Later revisions "
            "cannot be learned from it, so the nowcast may fall short."
        )
    else:
        note(f"By the triangle, a count is final {days} after it can first be reported.")
