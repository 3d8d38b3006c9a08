"""Weighted parameter values, each with the particle filter that weighed it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import logsumexp

from steps._kernels.dynamics import Floats
from steps._kernels.resampling import stratified
from steps._sequential.filters import Seeds, Swarms


@dataclass
class Population:
    """The members of one SMC² run.

    A member's filter ran from its `anchors`, the swarm just before time `first`, to `swarms`. Its
    `seeds` repeat that run exactly, so no history of its particles has to be kept. Without a
    window, `first` stays 0.
    """

    positions: Floats  # (member, entry)
    log_weights: Floats  # (member,), with a total weight of 1
    anchors: Swarms
    swarms: Swarms
    seeds: Seeds  # (member, step)
    increments: Floats  # (member, step): the log-likelihood of each time since `first`
    first: int = 0

    @property
    def n_times(self) -> int:
        """How many times have been seen."""
        return self.first + self.seeds.shape[1]

    @property
    def n_particles(self) -> int:
        """The size of each member's swarm."""
        return self.swarms.log_weights.shape[1]

    def reweigh(self, log_factors: Floats) -> float:
        """Multiply the weights, and return the log of the mean factor."""
        log_weights = self.log_weights + log_factors
        log_mean = float(logsumexp(log_weights))
        self.log_weights = log_weights - log_mean
        return log_mean

    def resample(self, rng: Generator) -> NDArray[np.int64]:
        """Replace the members by equally weighted copies, and say of which."""
        members = choose(self.log_weights, rng)
        self.positions, self.seeds = self.positions[members], self.seeds[members]
        self.anchors, self.swarms = self.anchors.take(members), self.swarms.take(members)
        self.increments = self.increments[members]
        self.log_weights = np.full(len(members), -np.log(len(members)))
        return members


def weights_of(log_weights: Floats) -> Floats:
    """Weights that sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_share(log_weights: Floats) -> float:
    """The effective sample size, as a share of the number of weights."""
    return float(1 / (weights_of(log_weights) ** 2).sum() / len(log_weights))


def choose(log_weights: Floats, rng: Generator) -> NDArray[np.int64]:
    """As many members as there are, by stratified resampling. Copies stand side by side."""
    members = np.empty(len(log_weights), np.int64)
    stratified(weights_of(log_weights), members, rng)
    return members
