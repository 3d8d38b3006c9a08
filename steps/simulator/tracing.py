"""The `random` that a user's dynamics are given: one piece of code that can draw, score or repeat.

Run with a generator, each call draws a value and writes it down. Run without one, each call reads
the value that was written, and adds up its log-density. So the draws and the density cannot differ.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.experimental import jitclass

from steps.numerics import (
    Floats,
    log_negative_binomial,
    log_normal,
    log_poisson,
    negative_binomial_constant,
    poisson_constant,
)
from steps.numerics.binomial import draw_one_binomial, log_binomial
from steps.state_space.kernels.dynamics import RNG

EVERY, NONE = -1, -2
_SAME_DRAWS = "The dynamics must call `random` equally often at every time, and not inside an `if`."
_MAX_MEAN = 1e15  # NumPy's Poisson draws overflow not far above.
_PLACE = [("particles", types.float64[:, ::1]), ("size", types.int64)]
_PLACE += [("particle", types.int64), ("row", types.int64)]


@jitclass([*_PLACE, ("rng", RNG)])
class Drawing:
    """Writes `size` draws down a column of `particles`. Impossible arguments give NaN."""

    def __init__(self, particles: Floats, size: int, rng: Any) -> None:
        self.particles, self.size, self.rng = particles, size, rng
        self.particle, self.row = 0, 0

    def next_particle(self) -> None:
        if self.row != self.size:
            raise ValueError(_SAME_DRAWS)
        self.particle, self.row = self.particle + 1, 0

    def keep(self, value: float) -> float:
        if self.row == self.size:
            raise ValueError(_SAME_DRAWS)
        self.particles[self.row, self.particle] = value
        self.row += 1
        return value

    def binomial(self, n: float, p: float) -> float:
        is_valid = 0 <= n < math.inf and n == np.floor(n) and 0 <= p <= 1
        return self.keep(draw_one_binomial(float(n), float(p), self.rng) if is_valid else math.nan)

    def poisson(self, mean: float) -> float:
        is_valid = 0 <= mean < _MAX_MEAN
        return self.keep(float(self.rng.poisson(float(mean))) if is_valid else math.nan)

    def negative_binomial(self, mean: float, dispersion: float) -> float:
        if not 0 < dispersion < math.inf:
            return self.keep(math.nan)
        return self.poisson(mean * self.rng.standard_gamma(float(dispersion)) / dispersion)

    def normal(self, mean: float, sd: float) -> float:
        return self.keep(mean + sd * self.rng.standard_normal() if sd > 0 else math.nan)

    def gamma(self, shape: float, scale: float) -> float:
        is_valid = 0 < shape < math.inf and scale > 0
        return self.keep(scale * self.rng.standard_gamma(float(shape)) if is_valid else math.nan)

    def uniform(self, low: float, high: float) -> float:
        return self.keep(low + (high - low) * self.rng.random() if low < high else math.nan)


@jitclass([*_PLACE, ("scored", types.int64), ("total", types.float64)])
class Replaying:
    """Reads those draws back, and sums the log-density of `EVERY` row, of `NONE`, or of one."""

    def __init__(self, particles: Floats, size: int, scored: int) -> None:
        self.particles, self.size, self.scored = particles, size, scored
        self.particle, self.row, self.total = 0, 0, 0.0

    def restart(self, particle: int) -> None:
        self.particle, self.row, self.total = particle, 0, 0.0

    def log_density(self) -> float:
        if self.row != self.size:
            raise ValueError(_SAME_DRAWS)
        return self.total if self.total < math.inf else -math.inf  # NaN from bad arguments too.

    def read(self) -> tuple[float, bool]:
        if self.row == self.size:
            raise ValueError(_SAME_DRAWS)
        self.row += 1
        is_scored = self.scored == EVERY or self.scored == self.row - 1
        return self.particles[self.row - 1, self.particle], is_scored

    def binomial(self, n: float, p: float) -> float:
        x, is_scored = self.read()
        if is_scored:
            self.total += log_binomial(x, float(n), float(p)) if n == np.floor(n) else -math.inf
        return x

    def poisson(self, mean: float) -> float:
        x, is_scored = self.read()
        if is_scored:
            gain = log_poisson(x, float(mean), poisson_constant(x))
            self.total += gain if x >= 0 and x == np.floor(x) and mean >= 0 else -math.inf
        return x

    def negative_binomial(self, mean: float, dispersion: float) -> float:
        x, is_scored = self.read()
        if is_scored:
            if x >= 0 and x == np.floor(x) and mean >= 0 and dispersion > 0:
                constant = negative_binomial_constant(x, float(dispersion))
                self.total += log_negative_binomial(x, float(mean), float(dispersion), constant)
            else:
                self.total = -math.inf
        return x

    def normal(self, mean: float, sd: float) -> float:
        x, is_scored = self.read()
        if is_scored:
            self.total += log_normal(x, float(mean), float(sd)) if sd > 0 else -math.inf
        return x

    def gamma(self, shape: float, scale: float) -> float:
        x, is_scored = self.read()
        if is_scored:
            if x > 0 and shape > 0 and scale > 0:
                self.total += shape * math.log(x / scale) - x / scale - math.log(x)
                self.total -= math.lgamma(shape)
            else:
                self.total = -math.inf
        return x

    def uniform(self, low: float, high: float) -> float:
        x, is_scored = self.read()
        if is_scored:
            self.total -= math.log(high - low) if low <= x <= high and low < high else math.inf
        return x
