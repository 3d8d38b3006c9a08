"""The counts: which are modelled, which are imputed, and how likely they are in each state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from epimodels.models.coupled_outbreaks.data.panel import N_LOGITS, PRESSURE, STATES, Panel
from epimodels.models.coupled_outbreaks.kernels import observation
from steps.coupled_hmm import RESPONSE, Emissions
from steps.numerics import Floats, Integers, address_of


@dataclass(frozen=True, eq=False)
class Cells:
    """What becomes of each area and time.

    An area's first count is conditioned on, and the later ones are *observed*. A missing count
    between two others sets the next one's mean, so it is a *gap*, to be imputed. Before the first
    count and after the last there is nothing to explain.
    """

    panel: Panel

    @cached_property
    def scored(self) -> np.ndarray:
        """The observed cells and the gaps."""
        known = np.isfinite(self.panel.counts)
        has_earlier = known.cumsum(axis=1) > known
        return has_earlier & (known[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)

    @cached_property
    def observed(self) -> tuple[Integers, Integers]:
        """Areas and times, in the shape of `cases`: a table if it has no holes, and else a list."""
        chosen = self.scored & np.isfinite(self.panel.counts)
        times, areas = np.nonzero(chosen.T)
        shape = (-1, len(chosen)) if chosen[:, 1:].all() else (-1,)
        return areas.reshape(shape), times.reshape(shape)

    @cached_property
    def gaps(self) -> tuple[Integers, Integers]:
        areas, times = np.nonzero(self.scored & np.isnan(self.panel.counts))
        return areas, times

    def first_guess(self, places: tuple[Integers, Integers]) -> Integers:
        """The counts at these areas and times, interpolated across the gaps."""
        filled = pd.DataFrame(self.panel.counts.T).interpolate().to_numpy().T
        return filled[places].round().astype(np.int64)

    def fill(self, observed: Any, imputed: Any) -> "Counts":
        """The counts, from the values of `cases` and `missing_cases`."""
        values = np.nan_to_num(self.panel.counts) * self.scored.any(axis=1, keepdims=True)
        values[self.observed], values[self.gaps] = observed, imputed
        return Counts(self.panel, values, self.scored)

    def credit(self, terms: Floats) -> Floats:
        """Terms by area and time, each added to that of the area's next observed count."""
        n_times = terms.shape[1]
        places = self.observed[0] * n_times + self.observed[1]
        next_place = np.full(terms.size, terms.size)
        next_place[places] = places
        next_place = np.minimum.accumulate(next_place[::-1])[::-1]
        return np.bincount(next_place, terms.ravel(), terms.size)[places]


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts by area and time, with the gaps filled in and zero where nothing is `scored`."""

    panel: Panel
    values: Floats
    scored: np.ndarray

    @cached_property
    def rows(self) -> Floats:
        """The rows of the kernels' table that the coefficients do not change."""
        lag = np.log1p(np.roll(self.values, 1, axis=1))
        return np.stack([self.values, self.scored, lag, gammaln(self.values + 1)])

    @cached_property
    def distinct(self) -> tuple[Floats, Integers]:
        """The values that occur, and which of them each cell has."""
        return np.unique(self.values.ravel(), return_inverse=True)

    def table(self, coefficients: Floats, design: Any = None) -> Floats:
        """What the kernels in `dynamics` read."""
        panel, active = self.panel, self.panel.stages.active
        loadings = panel.loadings(coefficients)[N_LOGITS:]
        levels = panel.predictors(loadings, design)
        table = np.empty((4 * (1 + len(active)), *self.values.shape))
        table[:4] = self.rows
        for index, state in enumerate(active):
            rows = table[4 * state :]
            area_effects, autoregression, dispersion = (
                coefficients[panel.places[f"{STATES[state]}_{role}"]]
                for role in ("area_effects", "autoregression", "dispersion")
            )
            rows[observation.LEVEL] = levels[index] + area_effects[:, None]
            rows[observation.AUTOREGRESSION] = autoregression
            rows[observation.COUPLING] = loadings[index, PRESSURE]
            rows[observation.DISPERSION] = dispersion
        return table

    def log_likelihood(self, coefficients: Floats, pressure: Floats) -> Floats:
        """By state, area and time."""
        return observation.respond_all(self.table(coefficients), pressure)

    def emissions(self, coefficients: Floats) -> Emissions:
        kinds = self.panel.stages.state
        if self.panel.means_feel_neighbours:
            return Emissions(
                self.table(coefficients), kinds, address_of(observation.respond, RESPONSE)
            )
        return Emissions(self.log_likelihood(coefficients, np.zeros(self.values.shape)), kinds)


def with_observations(cells: Cells, values: Mapping[str, np.ndarray]) -> Cells:
    counts = cells.panel.counts.copy()
    counts[cells.observed] = values["cases"]
    return Cells(replace(cells.panel, counts=counts))
