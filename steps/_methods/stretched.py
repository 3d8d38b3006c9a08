"""A mixture with its tails stretched, to suit parameters that PyMC has transformed.

A density that is positive at a bound has an exponential tail after a log or logit transform. A
chain sticks wherever its proposal's tail is thinner than that. So the mixture is a law of *scores*
z, about standard normal under the prior, and a position is centre + unit · z · (1 + |z| / 6), which
turns a normal law into nearly a logistic one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.tensor import TensorVariable

from steps._kernels.dynamics import Floats
from steps._methods.mixture import Mixture, fit_mixture

_STRETCH = 1 / 6
_PRIOR_DRAWS = 100
_DECILE_SCORE = 1.28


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
