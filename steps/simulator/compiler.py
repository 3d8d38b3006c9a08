"""From a user's two functions to all that `Dynamics` needs.

The path is the record of the random draws, and the user's state is remembered from it.
"""

import inspect
import math
from collections import namedtuple
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from numbers import Number
from typing import Any

import numpy as np
from numba import literal_unroll, njit, types
from numba.extending import overload

from steps.numerics import Floats
from steps.simulator.tracing import Drawing, Replaying
from steps.state_space.kernels.dynamics import Dynamics, Given

_compiled = njit(nogil=True, error_model="numpy")
_checked = njit(nogil=True, error_model="numpy", boundscheck=True)
_JUST_DRAWN = -math.tau  # Any number that unwritten memory would not hold.
_SAME_SHAPES = "`step` must return states of the same shapes at every time."

Shapes = tuple[tuple[str, tuple[int, ...]], ...]
"""The name and shape of each field of a named tuple."""


@dataclass(frozen=True)
class SimulatorSpec:
    """The user's functions, the names and shapes that they use, and how many draws each makes."""

    step: Callable[..., Any]
    observe: Callable[..., Any]
    state: Shapes
    parameters: Shapes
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
        n_remembered=_size(spec.state),
        n_work=spec.n_draws + 1,
        memory=memory,
        marginal=marginal,
        spec=spec,
        **_functions(spec),
    )


@cache
def _functions(spec: SimulatorSpec) -> dict[str, Any]:
    """`given.parameters` holds the parameters, and then the state before the first time."""
    step, observe = _checked(plain(spec.step)), _checked(plain(spec.observe))
    as_state, as_parameters = _reader("State", spec.state), _reader("Parameters", spec.parameters)
    n_state, n_parameters = _size(spec.state), _size(spec.parameters)
    n_draws, n_streams = spec.n_draws, spec.n_streams

    @_compiled
    def begin(t: int, previous: Floats, given: Given) -> Any:
        if t == 0:
            for row in range(n_state):
                previous[n_draws + row].fill(given.parameters[n_parameters + row])
        return as_parameters(given.parameters), np.empty(n_state)

    @_compiled
    def state_in(particles: Floats, particle: int, room: Floats) -> Any:
        for row in range(n_state):  # A copy is contiguous, and the user may write to it.
            room[row] = particles[n_draws + row, particle]
        return as_state(room)

    @_compiled
    def put_state(particles: Floats, particle: int, values: Any) -> None:
        row = n_draws
        for value in literal_unroll(values):  # The user's tuple may mix numbers and arrays.
            row = _put(value, particles, row, particle)
        if row != n_draws + n_state:
            raise ValueError(_SAME_SHAPES)

    @_compiled
    def draw(t: int, previous: Floats, current: Floats, given: Given, rng: Any) -> None:
        (parameters, room), random = begin(t, previous, given), Drawing(current, n_draws, rng)
        for i in range(current.shape[1]):
            put_state(current, i, step(t, state_in(previous, i, room), parameters, random))
            random.next_particle()
            for row in range(n_draws):
                given.work[row, i] = current[row, i]
        given.work[n_draws, 0] = _JUST_DRAWN

    @_compiled
    def remember(t: int, previous: Floats, current: Floats, given: Given) -> None:
        parameters, room = begin(t, previous, given)
        random = Replaying(current, np.zeros(n_draws, np.bool_))
        # It always follows `draw`, whose states hold unless a conditional filter replaced a draw.
        follows_draw, given.work[n_draws, 0] = given.work[n_draws, 0] == _JUST_DRAWN, 0.0
        for i in range(current.shape[1]):
            is_done = follows_draw
            for row in range(n_draws if follows_draw else 0):
                is_done &= given.work[row, i] == current[row, i]
            if not is_done:
                random.restart(i)
                put_state(current, i, step(t, state_in(previous, i, room), parameters, random))

    @_compiled
    def log_draws(t: int, previous: Floats, current: Floats, given: Given, out: Floats) -> None:
        parameters, room = begin(t, previous, given)
        random = Replaying(current, np.ones(n_draws, np.bool_))
        for i in range(len(out)):
            random.restart(i)
            step(t, state_in(previous, i, room), parameters, random)
            out[i] += random.log_density()

    @_compiled
    def log_observation(t: int, stream: int, current: Floats, given: Given, out: Floats) -> None:
        # One run of `observe` scores every stream, so the first that is observed takes them all.
        seen, is_seen = np.full((n_streams, 1), np.nan), np.zeros(n_streams, np.bool_)
        for other in range(given.observations.shape[1]):
            seen[other, 0] = given.observations[t, other]
            is_seen[other] = not math.isnan(seen[other, 0])
            if is_seen[other] and other < stream:
                return
        parameters, room = as_parameters(given.parameters), np.empty(n_state)
        random = Replaying(seen, is_seen)
        for i in range(len(out)):
            random.restart(0)
            observe(t, state_in(current, i, room), parameters, random)
            out[i] += random.log_density()

    @_compiled
    def draw_observation(
        t: int, stream: int, current: Floats, given: Given, out: Floats, rng: Any
    ) -> None:
        parameters, room = as_parameters(given.parameters), np.empty(n_state)
        random = Drawing(np.empty((n_streams, len(out))), n_streams, rng)
        for i in range(len(out)):
            observe(t, state_in(current, i, room), parameters, random)
            random.next_particle()
            out[i] = random.particles[stream, i]

    return {
        "draw_transition": draw,
        "log_transition": log_draws,
        "log_observation": log_observation,
        "draw_observation": draw_observation,
        "remember": remember,
    }


def _size(shapes: Shapes) -> int:
    return sum(math.prod(shape) for _, shape in shapes)


def _reader(name: str, shapes: Shapes) -> Any:
    """Compiles the function from numbers laid end to end to their named tuple, of views."""
    fields, first = [], 0
    for _, shape in shapes:
        stop = first + math.prod(shape)
        field = f"flat[{first}:{stop}]" if shape else f"flat[{first}]"
        fields.append(field + f".reshape({shape})" * (len(shape) > 1))
        first = stop
    # Numba cannot build a tuple of mixed types in a loop. Only whole numbers enter this source.
    named = tuple_type(name, tuple(field for field, _ in shapes))
    return _compiled(eval(f"lambda flat: named({', '.join(fields)})", {"named": named}))


def _put(value: Any, particles: Floats, row: int, particle: int) -> int:
    """Write a number or an array down a particle's column. Returns the next row."""
    raise NotImplementedError("Only compiled code calls it.")


@overload(_put, jit_options={"boundscheck": True})
def _compile_put(value, particles, row, particle):  # type: ignore[no-untyped-def]
    def of_number(value, particles, row, particle):  # type: ignore[no-untyped-def]
        particles[row, particle] = value
        return row + 1

    def of_array(value, particles, row, particle):  # type: ignore[no-untyped-def]
        for entry in value.flat:
            particles[row, particle] = entry
            row += 1
        return row

    return of_array if isinstance(value, types.Array) else of_number
