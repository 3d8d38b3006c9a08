"""What a fit says of each report: whether it is an outlier, and what it will come to."""

from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from epimodels.models.rt.data.setup import Reports
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.graph.distributions import log_parts
from steps.numerics import Floats

_DRAWS_AT_ONCE = 32  # The densities need a dozen temporary arrays.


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
        """What stays of each report's count, and those still to arrive."""
        rng = rng or np.random.default_rng(0)  # The same table each time.
        counts, learned = self.stream.intervals.totals, self.stream.learned
        completeness = self._completeness(rng)
        arrived = self._totals(self.expected * completeness)
        # A count above its mean so far suggests that the rest will be too, unless it is an outlier.
        is_guide = rng.random(arrived.shape) >= self._outlier_probabilities
        excess = rng.gamma(self._size + is_guide * counts, 1 / (self._size + is_guide * arrived))
        if learned:
            staying = np.minimum(completeness * learned.retained, 1)
            share = (staying / completeness)[:, self.stream.intervals.ends]
            counts, completeness = rng.binomial(counts.astype(int), share.clip(max=1)), staying
        return counts + rng.poisson(excess * self._totals(self.expected * (1 - completeness)))

    def _completeness(self, rng: Generator | None = None) -> Floats:
        if learned := self.stream.learned:
            return learned.given(self._draws["completeness_error"], rng)
        return self.stream.completeness

    def _totals(self, daily: Floats) -> Floats:
        reports = self.stream.intervals
        edges = np.column_stack([reports.ends + 1 - reports.lengths, reports.ends + 1]).ravel()
        return np.add.reduceat(np.pad(daily, [(0, 0), (0, 1)]), edges, axis=1)[:, ::2]
