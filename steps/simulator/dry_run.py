"""One run of the user's functions in plain Python, where a mistake gives a readable traceback."""

from collections.abc import Callable
from typing import Any

import numpy as np

from steps.simulator.compiler import plain, tuple_type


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
    """How many draws `step` makes, and whether each of those of `observe` is a count."""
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
