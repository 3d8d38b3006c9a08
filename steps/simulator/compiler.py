"""From a user's two functions to all that `Dynamics` needs.

The path is the record of the random draws, and the user's state is remembered from it.
"""

import inspect
from collections import namedtuple
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from numbers import Number
from typing import Any

import numpy as np
from numba import literal_unroll, njit
from numba.np.unsafe.ndarray import to_fixed_tuple

from steps.numerics import Floats
from steps.simulator.tracing import EVERY, NONE, Drawing, Replaying
from steps.state_space.kernels.dynamics import Dynamics, Given

_compiled = njit(nogil=True, error_model="numpy")
_checked = njit(nogil=True, error_model="numpy", boundscheck=True)


@dataclass(frozen=True)
class SimulatorSpec:
    """The user's functions, the names that they use, and how many draws each makes."""

    step: Callable[..., Any]
    observe: Callable[..., Any]
    state_names: tuple[str, ...]
    parameter_names: tuple[str, ...]
    n_draws: int
    n_streams: int
    constants: tuple[bytes, ...]  # Numba freezes them, so a change needs a new compilation.


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedDynamics(Dynamics):
    """Travels to another process as its spec, and is compiled there."""

    spec: SimulatorSpec

    def __reduce__(self) -> tuple[Any, ...]:
        return dynamics_of, (self.spec, self.memory, self.marginal)


@cache
def tuple_type(name: str, fields: tuple[str, ...]) -> Any:
    return namedtuple(name, fields)


def plain(function: Callable[..., Any]) -> Callable[..., Any]:
    """The Python function, even if the user has compiled it."""
    return inspect.unwrap(function)


def constants_of(*functions: Callable[..., Any]) -> tuple[bytes, ...]:
    """The numbers and arrays that the functions read from outside themselves."""
    found = [inspect.getclosurevars(plain(function)) for function in functions]
    values = [value for own in found for value in (*own.globals.values(), *own.nonlocals.values())]
    return tuple(np.asarray(x).tobytes() for x in values if isinstance(x, np.ndarray | Number))


@cache
def dynamics_of(spec: SimulatorSpec, memory: int, marginal: bool) -> SimulatedDynamics:
    return SimulatedDynamics(
        n_values=spec.n_draws,
        n_remembered=len(spec.state_names),
        memory=memory,
        marginal=marginal,
        spec=spec,
        **_functions(spec),
    )


@cache
def _functions(spec: SimulatorSpec) -> dict[str, Any]:
    """`given.parameters` holds the parameters, and then the state before the first time."""
    step, observe = _checked(plain(spec.step)), _checked(plain(spec.observe))
    State = tuple_type("State", spec.state_names)
    Parameters = tuple_type("Parameters", spec.parameter_names)
    n_state, n_parameters = len(spec.state_names), len(spec.parameter_names)
    n_draws, n_streams = spec.n_draws, spec.n_streams
    state_in, put_state = _state_access(State, n_draws)

    @_compiled
    def begin(t: int, previous: Floats, given: Given) -> Any:
        if t == 0:
            for row in range(n_state):
                previous[n_draws + row].fill(given.parameters[n_parameters + row])
        return Parameters(*to_fixed_tuple(given.parameters, n_parameters))

    @_compiled
    def draw(t: int, previous: Floats, current: Floats, given: Given, rng: Any) -> None:
        parameters, random = begin(t, previous, given), Drawing(current, n_draws, rng)
        for i in range(current.shape[1]):
            step(t, state_in(previous, i), parameters, random)
            random.next_particle()

    @_compiled
    def remember(t: int, previous: Floats, current: Floats, given: Given) -> None:
        parameters, random = begin(t, previous, given), Replaying(current, n_draws, NONE)
        for i in range(current.shape[1]):
            random.restart(i)
            put_state(current, i, step(t, state_in(previous, i), parameters, random))

    @_compiled
    def log_draws(t: int, previous: Floats, current: Floats, given: Given, out: Floats) -> None:
        parameters, random = begin(t, previous, given), Replaying(current, n_draws, EVERY)
        for i in range(len(out)):
            random.restart(i)
            step(t, state_in(previous, i), parameters, random)
            out[i] += random.log_density()

    @_compiled
    def log_observation(t: int, stream: int, current: Floats, given: Given, out: Floats) -> None:
        parameters = Parameters(*to_fixed_tuple(given.parameters, n_parameters))
        seen = np.full((n_streams, 1), np.nan)
        seen[stream, 0] = given.observations[t, stream]
        random = Replaying(seen, n_streams, stream)
        for i in range(len(out)):
            random.restart(0)
            observe(t, state_in(current, i), parameters, random)
            out[i] += random.log_density()

    @_compiled
    def draw_observation(
        t: int, stream: int, current: Floats, given: Given, out: Floats, rng: Any
    ) -> None:
        parameters = Parameters(*to_fixed_tuple(given.parameters, n_parameters))
        random = Drawing(np.empty((n_streams, len(out))), n_streams, rng)
        for i in range(len(out)):
            observe(t, state_in(current, i), parameters, random)
            random.next_particle()
            out[i] = random.particles[stream, i]

    return {
        "draw_transition": draw,
        "log_transition": log_draws,
        "log_observation": log_observation,
        "draw_observation": draw_observation,
        "remember": remember,
    }


def _state_access(State: Any, first_row: int) -> tuple[Any, Any]:
    size = len(State._fields)

    @_compiled
    def state_in(particles: Floats, particle: int) -> Any:
        return State(*to_fixed_tuple(particles[first_row:, particle], size))

    @_compiled
    def put_state(particles: Floats, particle: int, values: Any) -> None:
        row = first_row
        for value in literal_unroll(values):  # The user's tuple may mix whole and real numbers.
            particles[row, particle] = value
            row += 1

    return state_in, put_state


class _Counting:
    """A `random` that records which distributions are called, and answers with a typical value."""

    def __init__(self) -> None:
        self.are_counts: list[bool] = []

    def _answer(self, value: float, is_count: bool) -> np.float64:
        self.are_counts.append(is_count)
        return np.floor(np.float64(value)) if is_count else np.float64(value)

    def binomial(self, n: float, p: float) -> float:
        return self._answer(n * p, True)

    def poisson(self, mean: float) -> float:
        return self._answer(mean, True)

    def negative_binomial(self, mean: float, dispersion: float) -> float:
        return self._answer(mean, True)

    def normal(self, mean: float, sd: float) -> float:
        return self._answer(mean, False)

    def gamma(self, shape: float, scale: float) -> float:
        return self._answer(shape * scale, False)

    def uniform(self, low: float, high: float) -> float:
        return self._answer((low + high) / 2, False)

    def __getattr__(self, name: str) -> Any:
        distributions = ", ".join(
            distribution for distribution in vars(_Counting) if not distribution.startswith("_")
        )
        raise AttributeError(f"`random` has no distribution `{name}`. It has: {distributions}.")


def dry_run(
    step: Callable[..., Any],
    observe: Callable[..., Any],
    initial: dict[str, float],
    parameters: dict[str, float],
) -> tuple[int, list[bool]]:
    """How many draws `step` makes, and whether each of those of `observe` is a count.

    It runs them once in plain Python, where a mistake gives a readable traceback.
    """
    State = tuple_type("State", tuple(initial))
    values = tuple_type("Parameters", tuple(parameters))(*map(np.float64, parameters.values()))
    stepping, observing = _Counting(), _Counting()
    with np.errstate(all="ignore"):
        state = plain(step)(0, State(*map(np.float64, initial.values())), values, stepping)
        if not isinstance(state, tuple) or len(state) != len(initial):
            raise ValueError(
                f"`step` must return a tuple of the new {', '.join(initial)}, in that order; "
                f"it returned {state!r}."
            )
        plain(observe)(0, State(*map(np.float64, state)), values, observing)
    if not stepping.are_counts:
        raise ValueError("`step` draws nothing from `random`, so there is no latent path.")
    return len(stepping.are_counts), observing.are_counts
