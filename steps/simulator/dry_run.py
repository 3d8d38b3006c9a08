"""One run of the user's functions in plain Python, where a mistake gives a readable traceback."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from steps.numerics import Floats
from steps.simulator.compiler import plain, tuple_type
from steps.simulator.kernels import BINOMIAL, COUNTS, GAMMA, UNIFORM
from steps.simulator.tracing import SUM_TOLERANCE, Random


class _Counting(Random):
    """A `random` that records which distributions are called, and answers with a typical value."""

    def __init__(self) -> None:
        self.are_counts: list[bool] = []
        self.has_multinomial = False

    def one(self, kind: int, first: float, second: float) -> float:
        means = {BINOMIAL: first * second, GAMMA: first * second, UNIFORM: (first + second) / 2}
        self.are_counts.append(kind in COUNTS)
        return np.floor(means.get(kind, first)) if kind in COUNTS else means.get(kind, first)

    def multinomial(self, n: Any, p: Any) -> Floats:
        totals, self.has_multinomial = np.sum(p, axis=-1), True
        if np.ndim(p) == 0 or (abs(totals - 1) >= SUM_TOLERANCE).any():
            raise ValueError(
                f"The probabilities of `multinomial` must sum to 1 along their last axis, not to "
                f"{totals}. Include the outcome in which nothing happens."
            )
        return super().multinomial(n, p)

    def __getattr__(self, name: str) -> Any:
        distributions = ", ".join(known for known in vars(Random) if not known.startswith("_"))
        raise AttributeError(f"`random` has no distribution `{name}`. It has: {distributions}.")


def dry_run(
    step: Callable[..., Any],
    observe: Callable[..., Any],
    initial: Mapping[str, Any],
    parameters: Mapping[str, Any],
) -> tuple[int, list[bool]]:
    """How many draws `step` makes, and whether each of those of `observe` is a count."""
    State = tuple_type("State", tuple(initial))
    # All particles share the parameters, so writing to one is a mistake.
    shared = (np.broadcast_to(_floats(value), np.shape(value))[()] for value in parameters.values())
    values = tuple_type("Parameters", tuple(parameters))(*shared)
    stepping, observing = _Counting(), _Counting()
    with np.errstate(all="ignore"):
        state = plain(step)(0, State(*map(_floats, initial.values())), values, stepping)
        _check_state(state, initial)
        plain(observe)(0, State(*map(_floats, state)), values, observing)
    if not stepping.are_counts:
        raise ValueError("`step` draws nothing from `random`, so there is no latent path.")
    if observing.has_multinomial:
        raise ValueError(
            "`observe` cannot draw a multinomial, since its series must be independent given the "
            "state. Draw it in `step`, or observe each count as Poisson."
        )
    return len(stepping.are_counts), observing.are_counts


def _check_state(state: Any, initial: Mapping[str, Any]) -> None:
    if not isinstance(state, tuple) or len(state) != len(initial):
        raise ValueError(
            f"`step` must return a tuple of the new {', '.join(initial)}, in that order; "
            f"it returned {state!r}."
        )
    for (name, before), after in zip(initial.items(), state, strict=True):
        if np.shape(before) != np.shape(after):
            raise ValueError(
                f"`{name}` has shape {np.shape(before)} in `initial`, but `step` returns it with "
                f"shape {np.shape(after)}."
            )


def _floats(value: Any) -> Any:
    return np.array(value, np.float64)[()]
