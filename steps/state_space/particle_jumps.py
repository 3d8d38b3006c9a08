"""Particle Gibbs for the path, and jumps of the parameters across their whole posterior.

Given its path, a parameter has a small part of the room that it has in the posterior, so it must
move with the path integrated out. A filter is dear, and a random walk needs many of them to cross
the posterior once. Here each chain first surveys the posterior on its own, and then proposes from
the mixture that it fitted, so that one accepted proposal crosses it, or changes mode.

Each draw begins with a conditional filter. Its ancestor sampling renews the path, and its estimate
of the likelihood replaces the current one, so that a lucky estimate cannot hold the chain for long.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from steps.graph.ravel import Layout
from steps.graph.step import Point, Statistics
from steps.mcmc.amis import AMIS, PILOT_PARTICLES, PILOT_SHARE
from steps.mcmc.proposals import acceptance_chance
from steps.mcmc.transformed_mixture import TransformedMixture
from steps.state_space.pmmh import ParticleMetropolis

_NEAR_LENGTHS = (0.25, 0.7)


class ParticleJumps(ParticleMetropolis):
    """`ParticleMetropolis` for posteriors that are curved or have several modes.

    It takes the same arguments. Tuning is importance sampling that starts from the prior, and needs
    about 550 proposals for each parameter: see `tuning_draws`. After it, a third of the proposals
    stay near the current point, which frees a chain from wherever the mixture is too thin.
    """

    name = "particle_jumps"

    def __init__(self, vars: Sequence[TensorVariable], **options: Any) -> None:
        super().__init__(vars, **options)
        if not self._parameters:
            raise ValueError("ParticleJumps needs parameters to move; use ParticleGibbs.")
        self._first_mixture = TransformedMixture.from_prior(self.model, self._parameters)

    @property
    def size(self) -> int:
        """How many numbers it moves, besides the path."""
        return self._first_mixture.size

    @property
    def tuning_draws(self) -> int:
        """Enough for the survey."""
        return math.ceil(AMIS.points_needed(self.size) / self._n_moves)

    def start_chain(self) -> None:
        super().start_chain()
        self._amis: AMIS | None = None

    def step(self, point: Point) -> tuple[Point, Statistics]:
        if self._amis is None:
            self._amis = AMIS(self._first_mixture)
            # Far from the posterior no count of particles is enough, so the way in is made cheaply.
            self._n_particles = self._fixed_count or min(PILOT_PARTICLES, self._max_particles)
            self._next_count = math.ceil(PILOT_SHARE * self.tuning_draws)
        if self.tune:
            point, acceptance = self._jump(self._tune(point), self._amis)
        else:
            self._amis.end_round(self.rng)  # Only the first draw finds a round to end.
            self._estimate, paths = self._filter(point, conditional=True)
            point, acceptance = self._jump({**point, **paths}, self._amis)
        statistics = (acceptance, self._n_particles, self._estimate)
        return point, [dict(zip(self.stats_dtypes_shapes, statistics, strict=True))]

    def _jump(self, point: Point, amis: AMIS) -> tuple[Point, float]:
        """Metropolis-Hastings. Both kinds of move are reversible with respect to the mixture."""
        layout, chances = Layout(self._parameters, point), []
        position, log_prior = layout.join(point, self.rng), sum(self._log_prior(point))
        for move in range(self._n_moves):
            mixture = amis.mixture
            if self.tune or move % 3 != 1:
                [candidate] = mixture.draw(1, self.rng)
            else:
                length = self.rng.uniform(*_NEAR_LENGTHS)
                [candidate] = mixture.draw_near(position[None], length, self.rng)
            moved = {**point, **layout.split(candidate)}
            moved_prior = sum(self._log_prior(moved))
            estimate, paths = self._filter(moved) if moved_prior > -math.inf else (-math.inf, {})
            here, there = mixture.log_density(np.array([position, candidate]))
            gain = moved_prior + estimate - log_prior - self._estimate
            chances.append(acceptance_chance(gain + here - there))
            self._n_rejected += 1
            if self.rng.random() < chances[-1]:
                point, position, log_prior = {**moved, **paths}, candidate, moved_prior
                self._estimate, self._n_rejected = estimate, 0
            if self.tune:
                amis.record(candidate, moved_prior + estimate, self.rng)
        return point, float(np.mean(chances))

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        return Competence.INCOMPATIBLE  # It needs more tuning than `pm.sample` gives by default.
