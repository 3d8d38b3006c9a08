"""The checked data, and where each parameter lies in one vector of coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from epimodels.models.coupled_outbreaks.data.checks import NEIGHBOURS
from epimodels.models.coupled_outbreaks.data.stages import N_LOGITS, ROWS, STATES, Stages
from steps.coupled_hmm import Structure, Transitions, as_structure
from steps.numerics import Floats, Integers

ONES, PRESSURE = range(2)
"""The design's first two columns. The pressure depends on the states, so its column holds zeros."""


@dataclass(frozen=True, eq=False)
class Panel:
    """Everything about a model that sampling does not change.

    Attributes
    ----------
    counts, covariates
        As given, by area and time. A missing count is NaN.
    effects
        The columns of each part.
    blocks
        The areas that are drawn together, by position, or the size of such blocks.
    heeds_first_count
        Whether a positive count at the first time rules out absence then.
    """

    areas: pd.Index
    times: pd.Index
    counts: Floats
    covariates: dict[str, Floats]
    effects: dict[str, list[str]]
    links: sparse.coo_array
    stages: Stages
    blocks: int | list[list[int]]
    heeds_first_count: bool

    def __str__(self) -> str:
        return f"{len(self.areas)} areas by {len(self.times)} times"

    def until(self, n_times: int) -> "Panel":
        """The panel as it stood when it had so many times."""
        covariates = {name: values[:, :n_times] for name, values in self.covariates.items()}
        counts = self.counts[:, :n_times]
        return replace(self, times=self.times[:n_times], counts=counts, covariates=covariates)

    def is_binary(self, name: str) -> bool:
        return bool(np.isin(self.covariates[name], (0, 1)).all())

    def spread_of(self, name: str) -> float:
        """A typical contrast in a column: two standard deviations, or 1 for an indicator."""
        if name == NEIGHBOURS:
            return max(float(self.links.sum(axis=1).max()), 1.0)
        return 1.0 if self.is_binary(name) else 2 * float(self.covariates[name][:, 1:].std())

    def design_of(self, covariates: dict[str, Floats], n_times: int) -> Floats:
        """By column, area and time, for any values of the covariates, centred as in the fit."""
        design = np.zeros((2 + len(covariates), len(self.areas), n_times))
        design[ONES] = 1.0
        for column, (name, past) in enumerate(self.covariates.items(), start=2):
            design[column] = covariates[name] - (0 if self.is_binary(name) else past[:, 1:].mean())
        return design

    @cached_property
    def design(self) -> Floats:
        return self.design_of(self.covariates, len(self.times))

    @cached_property
    def structure(self) -> Structure:
        influence = self.stages.state == self.stages.top
        links = self.links
        return as_structure(self.stages.moves, influence, links.row, links.col, links.data)

    @cached_property
    def initial(self) -> Floats:
        return self.stages.initial(self.counts[:, 0] * self.heeds_first_count)

    @cached_property
    def places(self) -> dict[str, Integers]:
        """Each parameter's positions in the vector, in the parameter's own shape."""
        shapes: dict[str, tuple[int, ...]] = {}
        for part, names in self.effects.items():
            shapes[f"{part}_intercept"] = ()
            if names:
                shapes[f"{part}_effects"] = (len(names),)
        active = [STATES[state] for state in self.stages.active]
        for role in ("autoregression", "dispersion", "area_precision"):
            shapes |= {f"{state}_{role}": () for state in active}
        shapes |= {f"{state}_area_effects": (len(self.areas),) for state in active}
        places, end = {}, 0
        for name, shape in shapes.items():
            places[name] = end + np.arange(np.prod(shape, dtype=int)).reshape(shape)
            end += places[name].size
        return places

    @property
    def n_coefficients(self) -> int:
        return sum(place.size for place in self.places.values())

    @cached_property
    def terms(self) -> dict[str, tuple[Integers, Integers]]:
        """For each part, its coefficients' positions and the columns that they multiply."""
        columns = {name: column for column, name in enumerate([NEIGHBOURS, *self.covariates], 1)}
        return {
            part: (
                self.places[f"{part}_intercept"] + np.arange(1 + len(names)),
                np.array([ONES, *(columns[name] for name in names)]),
            )
            for part, names in self.effects.items()
        }

    @cached_property
    def means_feel_neighbours(self) -> bool:
        return any(NEIGHBOURS in self.effects.get(part, ()) for part in ROWS[N_LOGITS:])

    def loadings(self, coefficients: Floats) -> Floats:
        """The coefficient of each column in each of `ROWS`."""
        loadings = np.zeros((len(ROWS), len(self.design)))
        for part, (places, columns) in self.terms.items():
            loadings[ROWS.index(part), columns] = coefficients[places]
        return loadings

    def predictors(self, loadings: Floats, design: Any = None) -> Floats:
        """Linear predictors by row, area and time, without the neighbours' term."""
        design = self.design if design is None else design
        return (loadings @ design.reshape(len(design), -1)).reshape(-1, *design.shape[1:])

    def transitions(self, coefficients: Floats, design: Any = None) -> Transitions:
        loadings = self.loadings(coefficients)[: self.stages.moves.max() + 1]
        coupling = loadings[:, PRESSURE].copy()
        return Transitions(self.initial, self.predictors(loadings, design), coupling)
