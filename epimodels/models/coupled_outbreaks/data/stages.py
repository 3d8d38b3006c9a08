"""States with minimum durations, as a Markov chain on *stages* that must be passed in turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epimodels._utils.errors import InputError
from epimodels.models.coupled_outbreaks.kernels.observation import ABSENT, ENDEMIC, OUTBREAK
from steps.coupled_hmm import IMPOSSIBLE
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
