"""Particle Gibbs for the path, and jumps of the parameters across their whole posterior.

Given its path, a parameter may have a hundredth of the room that it has in the posterior, so it must
move with the path integrated out. A filter is dear, and a random walk would need a hundred of them
to cross the posterior once. Here each chain first surveys the posterior on its own, and then proposes
from the mixture that it fitted, so that one accepted proposal crosses it, or changes mode.

Each draw begins with a conditional filter. Its ancestor sampling renews the path, and its likelihood
estimate replaces the current one, so that a lucky estimate cannot hold the chain for long.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from steps._kernels.dynamics import Floats
from steps._methods.base import Point, Statistics
from steps._methods.layout import Layout
from steps._methods.mixture import Mixture
from steps._methods.particle_metropolis import ParticleMetropolis
from steps._methods.proposal import acceptance_chance
from steps._methods.survey import Survey

_PRIOR_DRAWS = 100
_NEAR_LENGTHS = (0.25, 0.7)


class ParticleJumps(ParticleMetropolis):
    """`ParticleMetropolis` for posteriors that are curved or have several modes.

    It takes the same arguments. Tuning is importance sampling that starts from the prior, and needs
    about 350 proposals for each parameter: see `tuning_draws`. After it, the last proposal of each
    draw stays near the current point, which frees a chain from wherever the mixture is too thin.
    """

    name = "particle_jumps"

    def __init__(self, vars: Sequence[TensorVariable], **options: Any) -> None:
        super().__init__(vars, **options)
        if not self._parameters:
            raise ValueError("ParticleJumps needs parameters to move; use ParticleGibbs.")
        self._first_mixture = _outline_of_prior(self.model, self._parameters)

    @property
    def size(self) -> int:
        """How many numbers it moves, besides the path."""
        return self._first_mixture.centres.shape[1]

    @property
    def tuning_draws(self) -> int:
        """Enough for the survey."""
        return math.ceil(Survey.points_needed(self.size) / self._n_moves)

    def start_chain(self) -> None:
        super().start_chain()
        self._survey: Survey | None = None

    def step(self, point: Point) -> tuple[Point, Statistics]:
        self._survey = survey = self._survey or Survey(self._first_mixture)
        layout = Layout(self._parameters, point)
        if self.tune:
            point = self._tune(point)
        if not self.tune or self._fingerprint(point) != self._estimated_at:
            self._estimate, paths = self._filter(point, conditional=True)
            point = {**point, **paths}

        position, log_prior = layout.join(point, self.rng), sum(self._log_prior(point))
        chances = []
        for move in range(1, self._n_moves + 1):
            mixture = survey.mixture
            candidate = self._propose(mixture, position, move)
            moved = {**point, **layout.split(candidate)}
            moved_prior = sum(self._log_prior(moved))
            estimate, paths = self._filter(moved) if moved_prior > -math.inf else (-math.inf, {})
            here, there = mixture.log_density(np.array([position, candidate]))
            gain = moved_prior + estimate - log_prior - self._estimate
            chances.append(acceptance_chance(gain + here - there))
            if self.rng.random() < chances[-1]:
                point, position, log_prior = {**moved, **paths}, candidate, moved_prior
                self._estimate = estimate
            if self.tune:
                survey.record(candidate, moved_prior + estimate, self.rng)
        if self.tune:
            self._estimated_at = self._fingerprint(point)
        statistics = (np.mean(chances), self._n_particles, self._estimate)
        return point, [dict(zip(self.stats_dtypes_shapes, statistics, strict=True))]

    def _propose(self, mixture: Mixture, position: Floats, move: int) -> Floats:
        """Both kinds of move are reversible with respect to the mixture."""
        if self.tune or move < self._n_moves:
            return mixture.draw(self.rng)
        return mixture.draw_near(position, self.rng.uniform(*_NEAR_LENGTHS), self.rng)

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        return Competence.INCOMPATIBLE  # It needs more tuning than `pm.sample` gives by default.


def _outline_of_prior(model: pm.Model, values: Sequence[TensorVariable]) -> Mixture:
    """A law about as wide as each variable's prior, on its unconstrained scale."""
    centres, spreads = [], []
    for value in values:
        variable = model.values_to_rvs[value]
        if transform := model.rvs_to_transforms[variable]:
            variable = transform.forward(variable, *variable.owner.inputs)
        try:
            draws = pm.draw(variable, _PRIOR_DRAWS, random_seed=0, mode="FAST_COMPILE")
        except NotImplementedError:  # An improper prior.
            start = model.initial_point(random_seed=0)[value.name]
            draws = np.add.outer(np.linspace(-2, 2, _PRIOR_DRAWS), start)
        # Quantiles, because a vague prior's draws may overflow.
        draws = np.clip(draws.reshape(_PRIOR_DRAWS, -1), -1e100, 1e100)
        low, centre, high = np.quantile(draws, [0.1, 0.5, 0.9], axis=0)
        centres.append(centre)
        spreads.append(np.where(high > low, (high - low) / 2.5, 1.0))
    return Mixture(
        np.ones(1), np.concatenate(centres)[None], np.diag(np.concatenate(spreads))[None]
    )
