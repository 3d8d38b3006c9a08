"""PMMH with an independence proposal, for a posterior p(θ, x | y) that is curved or multimodal.

A filter is costly, and a random walk needs many to cross the posterior once. So each chain spends
its tuning on AMIS (Cornuet, Marin, Mira and Robert 2012), which fits a mixture to p(θ | y). One
accepted proposal from the mixture then crosses the posterior, or changes mode. Each later draw:

1. runs conditional SMC, which renews the path and the likelihood estimate, so that an overestimate
   cannot hold the chain for long;
2. makes PMMH moves, with proposals from the mixture, and some local ones.

One run of AMIS can miss a mode, so chains that pause after tuning pool their points: `learn_from`.

Read `pmmh` first, and then `steps.mcmc.amis`.
"""

import math
from collections.abc import Sequence
from statistics import median_low
from typing import Self, Unpack

import numpy as np
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from steps.graph.ravel import VectorLayout
from steps.graph.step import Point, Statistics, StepOptions
from steps.mcmc.amis import AMIS, PILOT_PARTICLES
from steps.mcmc.independence import IndependenceProposal
from steps.mcmc.transformed_mixture import TransformedMixture
from steps.numerics.metropolis import acceptance_probability
from steps.state_space.pmmh import ParticleMetropolis

_PILOT_SHARE = 0.25  # Of the longest tuning.
_EFFECTIVE_PER_DIMENSION = 40  # Points that make a good mixture.
_MAX_EFFORT = 3.0


class _Options(StepOptions, total=False):
    n_particles: int | None
    max_particles: int
    n_moves: int


class ParticleJumps(ParticleMetropolis):
    """`ParticleMetropolis` for posteriors that are curved or have several modes.

    It takes the same arguments. Tuning is importance sampling that starts from the prior, and needs
    up to 550 proposals for each parameter: see `tuning_draws`. It stops early once the mixture is
    good, and if it never is, each draw makes up to three times `n_moves`. After it, a third of the
    proposals stay near the current point, which frees a chain from wherever the mixture is thin.
    """

    name = "particle_jumps"

    def __init__(self, vars: Sequence[TensorVariable], **options: Unpack[_Options]) -> None:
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
        """Enough for AMIS to fit the proposal."""
        return math.ceil(AMIS.points_needed(self.size) / self._n_moves)

    def start_chain(self) -> None:
        super().start_chain()
        self._amis: AMIS | None = None
        self._proposer: IndependenceProposal | None = None
        self._is_fitted, self._effort = False, 1.0
        self._last: Point | None = None
        self._restart: Point | None = None

    def step(self, point: Point) -> tuple[Point, Statistics]:
        if self._amis is None:
            self._amis = AMIS(self._first_mixture)
            # Far from the posterior no count of particles is enough, so the first steps use few.
            self._n_particles = self._fixed_count or min(PILOT_PARTICLES, self._max_particles)
            self._next_count = math.ceil(_PILOT_SHARE * self.tuning_draws)
        point, self._restart = self._restart or point, None
        point, acceptance = self._renew_windows(point), math.nan
        if not self.tune:
            self._amis.end_round(self.rng)  # Only the first draw finds a round to end.
            self._estimate, paths = self._filter(point, conditional=True)
            point, acceptance = self._jump({**point, **paths}, self._amis)
        elif not self._is_fitted:
            point, acceptance = self._jump(self._tune(point), self._amis)
            self._judge_fit(self._amis)
        self._last = point
        return point, self._statistics(acceptance)

    def learn_from(self, chains: Sequence[Self]) -> None:
        """Propose from one mixture for all the chains' points, whichever mode each has found."""
        runs = [chain._amis for chain in chains if chain._amis]
        if self._amis is None or len(runs) < len(chains):
            return
        self._amis.pool(runs, self.rng)
        self._n_particles = median_low(chain._n_particles for chain in chains)
        # This chain may have tuned in a minor mode, which the pooled mixture hardly covers, and so
        # could not leave. It stays in proportion to that mode's mass.
        best = int(np.argmax([run.log_mass for run in runs]))
        if self.rng.random() >= acceptance_probability(self._amis.log_mass - runs[best].log_mass):
            self._restart = chains[best]._last

    def _judge_fit(self, amis: AMIS) -> None:
        """End the tuning once the mixture is good, or make up with more moves if it never is."""
        shortage = _EFFECTIVE_PER_DIMENSION * (self.size + 1) / max(amis.effective_size, 1.0)
        progress = self._n_tuned / self.tuning_draws
        amis.straightens = progress > _PILOT_SHARE
        if progress >= 1 or (shortage <= 1 and progress > _PILOT_SHARE):
            self._is_fitted = shortage <= 1
            # A posterior that took over half of the points is hard, and its chain mixes slowly.
            self._effort = min(max(2 * shortage * progress, 1.0), _MAX_EFFORT)

    def _jump(self, point: Point, amis: AMIS) -> tuple[Point, float]:
        layout, probabilities = VectorLayout(self._parameters, point), []
        position, log_prior = layout.join(point, self.rng), sum(self._log_prior(point))
        for move in range(self._n_moves if self.tune else round(self._effort * self._n_moves)):
            if self._proposer is None or self._proposer.mixture is not amis.mixture:
                self._proposer = IndependenceProposal(amis.mixture)
            is_local = not self.tune and move % 3 == 1
            propose = self._proposer.propose_nearby if is_local else self._proposer.propose
            candidate, log_ratio = propose(position, self.rng)
            moved = {**point, **layout.split(candidate)}
            moved_prior = sum(self._log_prior(moved))
            estimate, paths = self._filter(moved) if moved_prior > -math.inf else (-math.inf, {})
            gain = moved_prior + estimate - log_prior - self._estimate
            probabilities.append(acceptance_probability(gain + log_ratio))
            self._n_rejected += 1
            if self.rng.random() < probabilities[-1]:
                point, position, log_prior = {**moved, **paths}, candidate, moved_prior
                self._estimate, self._n_rejected = estimate, 0
            if self.tune:
                amis.record(candidate, moved_prior + estimate, self.rng)
        return point, float(np.mean(probabilities))

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        return Competence.INCOMPATIBLE  # It needs more tuning than `pm.sample` gives by default.
