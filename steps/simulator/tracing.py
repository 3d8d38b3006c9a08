"""The `random` that a user's dynamics are given: one piece of code that can draw, score or repeat.

Run with a generator, each call draws a value and writes it down. Run without one, each call reads
the value that was written, and adds up its log-density. So the draws and the density cannot differ.
A call with arrays is one such call for each entry.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.experimental import jitclass
from numba.extending import overload

from steps.numerics import Floats
from steps.simulator.kernels import (
    BINOMIAL,
    GAMMA,
    NEGATIVE_BINOMIAL,
    NORMAL,
    POISSON,
    UNIFORM,
    draw,
    log_constant,
    log_density,
)
from steps.state_space.kernels.dynamics import RNG

SUM_TOLERANCE = 1e-8
_SAME_DRAWS = "The dynamics must call `random` equally often at every time, and not inside an `if`."
_MATRIX = types.float64[:, ::1]
_PLACE = [("particles", _MATRIX), ("size", types.int64)]
_PLACE += [("particle", types.int64), ("row", types.int64)]


class Random:
    """The distributions. A subclass says in `one` what becomes of a single draw."""

    def binomial(self, n: Any, p: Any) -> Any:
        return _each(self, BINOMIAL, n, p)

    def poisson(self, mean: Any) -> Any:
        return _each(self, POISSON, mean, 0.0)

    def negative_binomial(self, mean: Any, dispersion: Any) -> Any:
        return _each(self, NEGATIVE_BINOMIAL, mean, dispersion)

    def normal(self, mean: Any, sd: Any) -> Any:
        return _each(self, NORMAL, mean, sd)

    def gamma(self, shape: Any, scale: Any) -> Any:
        return _each(self, GAMMA, shape, scale)

    def uniform(self, low: Any, high: Any) -> Any:
        return _each(self, UNIFORM, low, high)

    def multinomial(self, n: Any, p: Any) -> Floats:
        """Each outcome is binomial among the trials that the earlier ones left."""
        shares = np.ascontiguousarray(np.asarray(p))
        n_outcomes, trials = shares.shape[-1], np.asarray(n).ravel()
        counts = np.empty(np.asarray(n).shape + (n_outcomes,))  # noqa: RUF005  Numba needs the sum.
        if shares.size != n_outcomes and shares.size != counts.size:
            raise ValueError("`multinomial` needs one vector `p`, or one for each entry of `n`.")
        for group in range(len(trials)):
            own = shares.ravel()[group * n_outcomes % shares.size :][:n_outcomes]
            left = float(trials[group]) if abs(own.sum() - 1) < SUM_TOLERANCE else math.nan
            for outcome in range(n_outcomes):
                rest = own[outcome:].sum()
                count = self.one(BINOMIAL, left, own[outcome] / rest if rest != 0 else 0.0)  # type: ignore[attr-defined]
                counts.flat[group * n_outcomes + outcome] = count
                left -= count
        return counts


def _each(random: Any, kind: int, first: Any, second: Any) -> Any:
    """One draw for each entry of the arguments, which are broadcast."""
    return np.vectorize(random.one, otypes=[float])(kind, first, second)[()]


@overload(_each)
def _compile_each(random, kind, first, second):  # type: ignore[no-untyped-def]
    def of_numbers(random, kind, first, second):  # type: ignore[no-untyped-def]
        return random.one(kind, float(first), float(second))

    def of_arrays(random, kind, first, second):  # type: ignore[no-untyped-def]
        draws = first + 0.0 * second  # For its shape.
        for index in np.ndindex(draws.shape):
            draws[index] = random.one(kind, _entry(first, index), _entry(second, index))
        return draws

    are_numbers = all(isinstance(x, types.Number | types.Boolean) for x in (first, second))
    return of_numbers if are_numbers else of_arrays


def _entry(values: Any, index: tuple[int, ...]) -> float:
    """An entry of `values` as if they were broadcast, which would cost more than a draw."""
    raise NotImplementedError("Only compiled code calls it.")


@overload(_entry)
def _compile_entry(values, index):  # type: ignore[no-untyped-def]
    if not isinstance(values, types.Array):
        return lambda values, index: float(values)
    skipped = len(index) - values.ndim

    def of_array(values, index):  # type: ignore[no-untyped-def]
        place = 0
        for axis, length in enumerate(values.shape):
            place = place * length + (index[skipped + axis] if length > 1 else 0)
        return float(values.flat[place])

    return of_array


@jitclass([*_PLACE, ("rng", RNG)])
class Drawing(Random):
    """Writes `size` draws down a column of `particles`. Impossible arguments give NaN."""

    def __init__(self, particles: Floats, size: int, rng: Any) -> None:
        self.particles, self.size, self.rng = particles, size, rng
        self.particle, self.row = 0, 0

    def next_particle(self) -> None:
        if self.row != self.size:
            raise ValueError(_SAME_DRAWS)
        self.particle, self.row = self.particle + 1, 0

    def one(self, kind: int, first: float, second: float) -> float:
        if self.row == self.size:
            raise ValueError(_SAME_DRAWS)
        value = self.particles[self.row, self.particle] = draw(kind, first, second, self.rng)
        self.row += 1
        return value


@jitclass([*_PLACE, ("is_scored", types.boolean[::1]), ("total", types.float64), ("last", _MATRIX)])
class Replaying(Random):
    """Reads those draws back, and sums the log-density of each row that `is_scored`."""

    def __init__(self, particles: Floats, is_scored: np.ndarray) -> None:
        self.particles, self.size, self.is_scored = particles, len(is_scored), is_scored
        self.particle, self.row, self.total = 0, 0, 0.0
        self.last = np.full((self.size, 4), np.nan)  # By row: kind, value, second, constant.

    def restart(self, particle: int) -> None:
        self.particle, self.row, self.total = particle, 0, 0.0

    def log_density(self) -> float:
        if self.row != self.size:
            raise ValueError(_SAME_DRAWS)
        return self.total if self.total < math.inf else -math.inf  # NaN from bad arguments too.

    def one(self, kind: int, first: float, second: float) -> float:
        if self.row == self.size:
            raise ValueError(_SAME_DRAWS)
        value = self.particles[self.row, self.particle]
        if self.is_scored[self.row]:
            last, row = self.last, self.row
            # All particles share an observation, and usually its dispersion.
            if last[row, 0] != kind or last[row, 1] != value or last[row, 2] != second:
                last[row, 0], last[row, 1], last[row, 2] = kind, value, second
                last[row, 3] = log_constant(kind, value, second)
            self.total += log_density(kind, value, first, second, last[row, 3])
        self.row += 1
        return value
