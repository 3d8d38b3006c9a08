"""What a model tells the kernels, and how they call it.

A model is two compiled functions and a `Struct` of its own arrays, which is passed to them:

    log_density(data, field, parameters, changes, first, last, gradient) -> float
    linearise(data, field, parameters, changes, terms) -> float

Given an empty `gradient`, `log_density` may leave out the terms that have none of
`field[first:last]` in them. Otherwise it gives the whole density, and fills in its gradient in the
field. `linearise` fills in `Terms`, and is called only straight after `log_density` at the same
place. It gives what to add to that density, if steadier terms stand in for some.
"""

from dataclasses import dataclass
from typing import NamedTuple

from numba import types

from steps.numerics.jit import inner
from steps.numerics.pointers import call_python, caller
from steps.numerics.short_vectors import copy
from steps.numerics.structs import Struct
from steps.numerics.types import Floats, Integers

NARROW_PRECISION, WIDE_PRECISION, CHANGE_LOG_ODDS = range(3)

call_model = caller(types.float64)


class State(NamedTuple):
    """Where a chain is. `changes` has an entry for each innovation, 1 where it is wide."""

    field: Floats
    parameters: Floats
    changes: Integers


@dataclass(frozen=True)
class Terms(Struct):
    """The density as a sum of terms, each close to −½ weight × (a linear function of the field)².

    The first terms are the innovations, in the order of `State.changes`. The field runs back in
    time, so each starts at its own day's entries, which are just before those of the day before.

    Attributes
    ----------
    starts, lengths, band, border
        Term r's function has the slopes `band[r]` in the `lengths[r]` entries from `starts[r]`, and
        `border[r]` in the slots of its last entry's run.
    weights
        For an innovation its precision, and for an observation its Fisher information.
    corrections
        What to add to a term's derivative in its function, if a steadier term stands in for it.
    innovations
        Their values.
    corner
        The precision from terms that have only the border in them.
    change_prior
        An innovation's precision without and with a change, and the log odds of one.
    """

    starts: Integers
    lengths: Integers
    band: Floats
    border: Floats
    weights: Floats
    corrections: Floats
    innovations: Floats
    corner: Floats
    change_prior: Floats


@dataclass(frozen=True)
class Target(Struct):
    """A model's functions, by address.

    Attributes
    ----------
    callback
        Unless it is 0, a Python function stands in for `log_density`. It reads the state from
        `field`, `parameters` and `changes`, and if its argument is true it fills in `gradient`.
    """

    log_density: int
    linearise: int
    data: Struct
    callback: int
    field: Floats
    parameters: Floats
    changes: Integers
    gradient: Floats


@inner
def log_density(target: Target, state: State, first: int, last: int, gradient: Floats) -> float:
    """The model's density at a state, as described at the head of this file."""
    field, parameters, changes = state
    if not target.callback:
        arguments = (target.data, field, parameters, changes, first, last, gradient)
        return call_model(target.log_density, arguments)
    copy(target.field, field)
    copy(target.parameters, parameters)
    copy(target.changes, changes)
    value = call_python(target.callback, len(gradient))
    copy(gradient, target.gradient[: len(gradient)])
    return value
