"""A mixture fitted after each coordinate has been made symmetric (Yeo and Johnson 2000).

Where rates trade off against one another, the posterior is a thin curved ridge and each rate is
skewed. Taking the skew out straightens the ridge, and a few ellipses then cover it closely.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from steps._kernels.dynamics import Floats
from steps._methods.mixture import Mixture, fit_mixture

_POWERS = np.linspace(0.1, 1.9, 13)  # Between 0 and 2, the warp maps the line onto the line.


@dataclass(frozen=True)
class WarpedMixture:
    """A `Mixture` on the warped scale, which is drawn from and evaluated on the plain one."""

    mixture: Mixture
    centre: Floats
    scale: Floats
    power: Floats

    @classmethod
    def fit(cls, points: Floats, weights: Floats, rng: Generator) -> "WarpedMixture":
        """Each coordinate gets the power under which it is likeliest to be normal."""
        shares = weights / weights.sum()
        centre = shares @ points
        scale = np.sqrt(shares @ (points - centre) ** 2)
        warped, log_slopes = _warp((points - centre) / scale, _POWERS[:, None, None])
        variances = shares @ warped**2 - (shares @ warped) ** 2
        power = _POWERS[np.argmax(shares @ log_slopes - np.log(variances) / 2, axis=0)]
        warped, _ = _warp((points - centre) / scale, power)
        return cls(fit_mixture(warped, weights, rng), centre, scale, power)

    @classmethod
    def around(cls, centre: Floats, scale: Floats) -> "WarpedMixture":
        """One round component, and no warp."""
        size = len(centre)
        mixture = Mixture(np.ones(1), np.zeros((1, size)), np.eye(size)[None])
        return cls(mixture, centre, scale, np.ones(size))

    def widened(self, factor: float) -> "WarpedMixture":
        return replace(self, mixture=replace(self.mixture, roots=factor * self.mixture.roots))

    def log_density(self, points: Floats) -> Floats:
        warped, log_slopes = _warp((points - self.centre) / self.scale, self.power)
        return self.mixture.log_density(warped) + (log_slopes - np.log(self.scale)).sum(axis=1)

    def draw(self, n: int, rng: Generator) -> Floats:
        return self._unwarp(np.reshape([self.mixture.draw(rng) for _ in range(n)], (n, -1)))

    def draw_near(self, points: Floats, length: float, rng: Generator) -> Floats:
        """A move of each point that is reversible with respect to this law."""
        warped, _ = _warp((points - self.centre) / self.scale, self.power)
        return self._unwarp(np.array([self.mixture.draw_near(x, length, rng) for x in warped]))

    def _unwarp(self, warped: Floats) -> Floats:
        power = np.where(warped >= 0, self.power, 2 - self.power)
        sizes = np.expm1(np.log1p(power * np.abs(warped)) / power)
        return self.centre + self.scale * np.sign(warped) * sizes


def _warp(standard: Floats, power: Floats) -> tuple[Floats, Floats]:
    """The warped values, and the log of the warp's slope at each."""
    power, log_sizes = np.where(standard >= 0, power, 2 - power), np.log1p(np.abs(standard))
    return np.sign(standard) * np.expm1(power * log_sizes) / power, (power - 1) * log_sizes
