"""Student t mixtures fitted after each coordinate is stretched, or warped (Yeo and Johnson).

A density that is positive at a bound has an exponential tail after a log or logit transform. A
chain sticks wherever its proposal's tail is thinner than that. So the mixture is a law of *scores*
z, about standard normal under the prior, and a position is centre + unit · z · (1 + |z| / 6), which
turns a normal law into nearly a logistic one.

Where rates trade off against one another, the posterior is a thin curved ridge and each rate is
skewed. Taking the skew out straightens the ridge, and a few ellipses then cover it closely.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.tensor import TensorVariable

from steps.mcmc.mixture import Mixture, fit_mixture
from steps.numerics.types import Floats

_STRETCH = 1 / 6
_PRIOR_DRAWS = 100
_DECILE_SCORE = 1.28
_POWERS = np.linspace(0.1, 1.9, 13)  # Between 0 and 2, the warp maps the line onto the line.


@dataclass(frozen=True)
class StretchedMixture:
    """Has the methods of `Mixture`, for positions."""

    centre: Floats
    unit: Floats
    mixture: Mixture

    def _positions(self, scores: Floats) -> Floats:
        return self.centre + self.unit * scores * (1 + _STRETCH * np.abs(scores))

    def _scores(self, positions: Floats) -> tuple[Floats, Floats]:
        """The scores, and the slopes of the positions against them."""
        offsets = (positions - self.centre) / self.unit
        slopes = np.sqrt(1 + 4 * _STRETCH * np.abs(offsets))
        return 2 * offsets / (1 + slopes), slopes * self.unit

    def log_density(self, positions: Floats) -> Floats:
        scores, slopes = self._scores(positions)
        return self.mixture.log_density(scores) - np.log(slopes).sum(axis=-1)

    def draw(self, rng: Generator) -> Floats:
        return self._positions(self.mixture.draw(rng))

    def draw_near(self, position: Floats, length: float, rng: Generator) -> Floats:
        return self._positions(self.mixture.draw_near(self._scores(position)[0], length, rng))

    def fitted(self, positions: Floats, weights: Floats, rng: Generator) -> "StretchedMixture":
        return replace(self, mixture=fit_mixture(self._scores(positions)[0], weights, rng))


def outline_of_prior(model: pm.Model, values: Sequence[TensorVariable]) -> StretchedMixture:
    """A law about as wide as each value variable's prior."""
    draws = np.hstack([_prior_draws(model, value).reshape(_PRIOR_DRAWS, -1) for value in values])
    # Quantiles, because a vague prior's draws may overflow.
    low, centre, high = np.quantile(draws.clip(-1e100, 1e100), [0.1, 0.5, 0.9], axis=0)
    width = 2 * _DECILE_SCORE * (1 + _STRETCH * _DECILE_SCORE)
    standard = Mixture(np.ones(1), np.zeros((1, len(centre))), np.eye(len(centre))[None])
    return StretchedMixture(centre, np.where(high > low, (high - low) / width, 1.0), standard)


def _prior_draws(model: pm.Model, value: TensorVariable) -> Floats:
    variable = model.values_to_rvs[value]
    if transform := model.rvs_to_transforms[variable]:
        variable = transform.forward(variable, *variable.owner.inputs)
    try:
        return pm.draw(variable, _PRIOR_DRAWS, random_seed=0, mode="FAST_COMPILE")
    except NotImplementedError:  # An improper prior.
        start = model.initial_point(random_seed=0)[value.name]
        return np.add.outer(np.linspace(-2, 2, _PRIOR_DRAWS), start)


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
