"""What a fit says of each report: whether it is an outlier, and what it will come to."""

from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from epimodels._renewal_equation.triangle.completeness import Completeness
from epimodels.models.rt.data.setup import Reports
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.graph.distributions import log_parts
from steps.numerics import Floats

_DRAWS_AT_ONCE = 32  # The densities need a dozen temporary arrays.
_MISFIT_OF_CURVE = 0.18  # How far out the expected count may be, in a nowcast.


class FittedReports:
    """One stream in one area. Arrays are over sample and report, unless they say otherwise.

    Attributes
    ----------
    expected
        The eventual reports that are expected, over sample and day.
    """

    def __init__(self, draws: Draws, reports: Reports, area: int) -> None:
        self.stream, self._draws = reports.by_area[area], draws
        self.expected = draws.in_area(f"expected_{reports.name}", area)
        self._size = draws.size(reports, 1)[..., area] * self.stream.intervals.lengths
        self._prior = draws[reports.parameter("outlier_probability")][:, None]

    @property
    def outlier_probability(self) -> Floats:
        """By report."""
        return self._outlier_probabilities.mean(axis=0)

    @cached_property
    def _outlier_probabilities(self) -> Floats:
        arrived = self._totals(self.expected * self._completeness())
        counts, size = self.stream.intervals.totals, np.broadcast_to(self._size, arrived.shape)
        probabilities = np.empty(arrived.shape)
        for first in range(0, len(arrived), _DRAWS_AT_ONCE):
            rows = slice(first, first + _DRAWS_AT_ONCE)
            ordinary, outlier = log_parts(counts, arrived[rows], size[rows], self._prior[rows])
            probabilities[rows] = np.where(self._prior[rows] > 0, expit(outlier - ordinary), 0.0)
        return probabilities

    def nowcast(self, rng: Generator | None = None) -> Floats:
        """Each report's count, and those still to arrive."""
        rng = rng or np.random.default_rng(0)  # The same table each time.
        is_ordinary = rng.random(self._outlier_probabilities.shape) >= self._outlier_probabilities
        if learned := self.stream.learned:
            return self._by_triangle(learned, is_ordinary, rng)
        counts, completeness = self.stream.intervals.totals, self.stream.completeness
        arrived = self._totals(self.expected * completeness)
        # A count above its mean so far suggests that the rest will be too, unless it is an outlier.
        excess = rng.gamma(
            self._size + is_ordinary * counts, 1 / (self._size + is_ordinary * arrived)
        )
        return counts + rng.poisson(excess * self._totals(self.expected * (1 - completeness)))

    def _by_triangle(
        self, learned: Completeness, is_ordinary: np.ndarray, rng: Generator
    ) -> np.ndarray:
        """A large count is scaled up by the triangle alone, and a small one leans on the epidemic.

        Completeness is drawn afresh. Its posterior also serves to smooth the epidemic's curve, and
        so takes a holiday or a real turn for slow reporting.
        """
        reports, completeness = self.stream.intervals, learned.draw(len(self.expected), rng)
        size = np.where(is_ordinary, 1 / (1 / self._size + _MISFIT_OF_CURVE**2), 1.0)
        arrived = self._totals(self.expected * completeness)
        excess = rng.gamma(size + reports.totals, 1 / (size + arrived))
        staying = np.minimum(completeness * learned.retained, 1)
        shares = (staying / completeness)[:, reports.ends].clip(max=1)
        kept = rng.binomial(reports.totals.astype(int), shares)
        return kept + rng.poisson(excess * self._totals(self.expected * (1 - staying)))

    def _completeness(self) -> Floats:
        if learned := self.stream.learned:
            return learned.given(self._draws["completeness_error"])
        return self.stream.completeness

    def _totals(self, daily: Floats) -> Floats:
        reports = self.stream.intervals
        edges = np.column_stack([reports.ends + 1 - reports.lengths, reports.ends + 1]).ravel()
        return np.add.reduceat(np.pad(daily, [(0, 0), (0, 1)]), edges, axis=1)[:, ::2]
