"""The checked data: the states' Markov chain, the counts, and each coefficient's place.

A state with a minimum duration is a run of *stages* that must be passed in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from epimodels._utils.errors import InputError
from epimodels.models.coupled_outbreaks.data.checks import NEIGHBOURS
from epimodels.models.coupled_outbreaks.kernels.observation import ABSENT, ENDEMIC, OUTBREAK
from steps.coupled_hmm import IMPOSSIBLE, Structure, Transitions, as_structure
from steps.numerics import Floats, Integers

STATES = ("absent", "endemic", "outbreak")

# Each linear predictor has a row, after the zero that the logits are measured against.
ROWS = ("zero", "emergence", "extinction", "onset", "persistence", "endemic_mean", "outbreak_mean")
N_LOGITS = 5
MOVES = {
    "emergence": (ABSENT, ENDEMIC),
    "extinction": (ENDEMIC, ABSENT),
    "onset": (ENDEMIC, OUTBREAK),
    "persistence": (OUTBREAK, OUTBREAK),
}
_DEFAULT_DURATIONS = {
    STATES: {"endemic": 2, "outbreak": 4},
    STATES[1:]: {"endemic": 2, "outbreak": 4},
    STATES[:2]: {},
}
_LONGEST_DURATION = 40  # So that a stage fits in a byte.
ONES, PRESSURE = range(2)
"""The design's first two columns. The pressure depends on the states, so its column holds zeros."""


@dataclass(frozen=True, eq=False)
class Stages:
    """`state[k]` is the state of stage k, and `moves[k, l]` the row of the logit of that move."""

    state: Integers
    moves: Integers

    @property
    def states(self) -> list[int]:
        return np.unique(self.state).tolist()

    @property
    def top(self) -> int:
        """The state that spreads."""
        return int(self.state[-1])

    @property
    def active(self) -> list[int]:
        """The states that have counts."""
        return [state for state in self.states if state != ABSENT]

    @property
    def transitions(self) -> list[str]:
        return [part for part, ends in MOVES.items() if set(ends) <= set(self.states)]

    @property
    def parts(self) -> list[str]:
        return [*self.transitions, *(f"{STATES[state]}_mean" for state in self.active)]

    def last(self, state: int) -> int:
        """The stage from which the state may be left."""
        return int(np.flatnonzero(self.state == state)[-1])

    def initial(self, first_counts: Floats) -> Floats:
        """By area and stage: states are equally likely, but a positive count is not absent."""
        weights = np.tile(1 / np.bincount(self.state)[self.state], (len(first_counts), 1))
        weights[np.outer(first_counts > 0, self.state == ABSENT)] = 0.0
        return weights / weights.sum(axis=1, keepdims=True)


def as_stages(states: Sequence[str], min_duration: Any) -> Stages:
    """Check the factory's `states=` and `min_duration=`."""
    names = tuple(states) if isinstance(states, list | tuple) else ()
    if not all(isinstance(name, str) for name in names) or names not in _DEFAULT_DURATIONS:
        forms = ", ".join(map(str, _DEFAULT_DURATIONS))
        raise InputError(f"states= must be one of {forms}; not {states!r}.")
    durations = _durations(names, min_duration)
    state = np.repeat([STATES.index(name) for name in names], durations)
    stages = Stages(state, np.full((len(state), len(state)), IMPOSSIBLE))
    first = np.searchsorted(state, range(len(STATES)))
    for stage, own in enumerate(state):
        if stage != stages.last(own):
            stages.moves[stage, stage + 1] = 0
        else:
            stages.moves[stage, first[ENDEMIC] if own == OUTBREAK else stage] = 0
    for part in stages.transitions:
        origin, target = MOVES[part]
        end = stages.last(origin)
        stages.moves[end, end if target == origin else first[target]] = ROWS.index(part)
    return stages


def _durations(names: tuple[str, ...], given: Any) -> list[int]:
    if isinstance(given, list | tuple) and len(given) == len(names):
        given = dict(zip(names, given, strict=True))
    elif not isinstance(given, Mapping | None):
        given = dict.fromkeys(names, given)
    durations = {**dict.fromkeys(names, 1), **_DEFAULT_DURATIONS[names], **(given or {})}
    for name, steps in durations.items():
        if name not in names:
            raise InputError(f"min_duration= names {name!r}; the states are {', '.join(names)}.")
        if not isinstance(steps, int | np.integer) or not 1 <= steps <= _LONGEST_DURATION:
            raise InputError(
                f"min_duration= takes a whole number of steps from 1 to {_LONGEST_DURATION}, for "
                f"all states or for each by name; not {steps!r}."
            )
    return list(durations.values())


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
