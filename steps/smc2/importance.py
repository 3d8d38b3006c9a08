"""Importance weights of parameters, with a particle filter's estimate for the likelihood.

The proposal is fitted to posterior draws, or is found by AMIS when there are none to trust.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from steps.mcmc.amis import AMIS, PILOT_PARTICLES, PILOT_SHARE
from steps.mcmc.transformed_mixture import TransformedMixture
from steps.numerics import Floats
from steps.progress import progress
from steps.smc2.population import Filters, effective_share, new_seeds, typical_noise
from steps.smc2.run import ImpossibleDataError
from steps.smc2.target import Target

_BATCH, _AMIS_BATCH = 200, 100
_FIRST_COUNT, _MAX_COUNT = 128, 16_384
_MAX_AMIS_COUNT = 512  # Until the proposal is good, more particles would be wasted.
_MAX_NOISE = 0.85  # A log-likelihood's standard deviation.
_ENOUGH_EFFECTIVE = 100
_LOG_PASS_WEIGHT = math.log(4)  # Relative to the pass before it.


@dataclass(frozen=True)
class ImportanceSampler:
    """Gives log weights whose mean weight is unbiased for the evidence."""

    target: Target
    filters: Filters
    n_particles: int | None  # None to choose it from the noise of the estimates.
    progressbar: bool
    rng: Generator

    def from_posterior(self, chains: Floats, draws: int) -> Floats:
        """Propose from a fit to `chains`, of shape (chain, draw, entry)."""
        positions, log_proposal = _propose(chains, draws, self.rng)
        typical = self.rng.choice(np.concatenate(chains), 32)
        count = self.n_particles or self._enough_particles(typical, _MAX_COUNT)
        batches, estimates = np.array_split(positions, math.ceil(draws / _BATCH)), []
        with progress("Evidence", len(batches), shown=self.progressbar) as advance:
            for batch in batches:
                estimates.append(self._log_densities(batch, count))
                advance()
        if np.concatenate(estimates).max() == -np.inf:
            raise ImpossibleDataError(self._last_time_reached(typical, count))
        return np.concatenate(estimates) - log_proposal

    def by_amis(self, chains: int, draws: int, max_passes: int) -> Floats:
        """Propose from `chains` independent runs of AMIS, as one may settle in a single mode.

        Only the draws after the first adaptation count, each against all the runs' mixtures as they
        stood when it was drawn. Uneven weights come from a poor proposal or from noisy filters, so
        in a further pass the runs go on adapting and the particles double.
        """
        prior = TransformedMixture.from_prior(self.target.model, self.target.values)
        runs, n_points = [AMIS(prior) for _ in range(chains)], AMIS.points_needed(prior.size)
        n_pilot = math.ceil(PILOT_SHARE * n_points)
        self._adapt(runs, "Pilot run", n_pilot, PILOT_PARTICLES)
        typical = np.concatenate([amis.typical(16, self.rng) for amis in runs])
        count = self.n_particles or self._enough_particles(typical, _MAX_AMIS_COUNT)
        self._adapt(runs, "Adapting", n_points - n_pilot, count)
        passes, n_each = [], math.ceil(draws / chains)
        for _ in range(max_passes):
            passes.append(self._adapt(runs, f"Evidence, {count} particles", n_each, count))
            log_weights = _pooled(passes)
            if len(log_weights) * effective_share(log_weights) >= _ENOUGH_EFFECTIVE:
                break
            count = self.n_particles or 2 * count
        return log_weights

    def _adapt(self, runs: Sequence[AMIS], label: str, n_each: int, n_particles: int) -> Floats:
        """Give each run `n_each` more points of its own, and return the log weights of them all."""
        log_weights = []
        with progress(label, n_each, shown=self.progressbar) as advance:
            while size := min(n_each, runs[0].left_in_round, _AMIS_BATCH):
                positions = np.concatenate([amis.mixture.draw(size, self.rng) for amis in runs])
                log_sum = np.logaddexp.reduce(
                    [amis.mixture.log_density(positions) for amis in runs]
                )
                log_densities = self._log_densities(positions, n_particles)
                for i, position in enumerate(positions):
                    runs[i // size].record(position, log_densities[i], self.rng)
                log_weights.append(log_densities - log_sum + math.log(len(runs)))
                advance(size)
                n_each -= size
        for amis in runs:
            amis.end_round(self.rng)
        return np.concatenate(log_weights)

    def _log_densities(self, positions: Floats, n_particles: int) -> Floats:
        """The log of the prior times an estimate of the likelihood."""
        log_prior, log_other, batch = self.target.evaluate(positions)
        known = log_prior + log_other
        return known + self.filters.log_likelihoods(batch, known > -np.inf, n_particles, self.rng)

    def _enough_particles(self, positions: Floats, limit: int) -> int:
        """The count, up to `limit`, at which estimates at these positions have little noise."""
        batch, alive = self.target.batch(positions), np.ones(len(positions), dtype=bool)

        def estimate(n_particles: int) -> Floats:
            return self.filters.log_likelihoods(batch, alive, n_particles, self.rng)

        count = _FIRST_COUNT
        while count < limit:
            if typical_noise(estimate(count), estimate(count)) < _MAX_NOISE:
                return count
            count *= 2
        if estimate(count).max() == -np.inf:
            raise ImpossibleDataError(self._last_time_reached(positions, count))
        return count

    def _last_time_reached(self, positions: Floats, n_particles: int) -> int:
        """The time at which the last of the filters at these positions dies."""
        particles = self.filters.new_particles(len(positions), n_particles)
        n_times = len(self.target.observations)
        seeds = new_seeds(self.rng, len(positions), n_times)
        increments, _ = self.filters.run(self.target.batch(positions), particles, 0, seeds)
        return min(int(np.isfinite(increments).sum(axis=1).max()), n_times - 1)


def _propose(chains: Floats, n: int, rng: Generator) -> tuple[Floats, Floats]:
    """Draws and their log-density, from a fit to each chain and a wide Student t over them all."""
    from scipy import stats  # Slow, and every spawned chain imports `steps`.

    size, pooled = chains.shape[-1], np.concatenate(chains)
    if size == 0:
        return np.empty((n, 0)), np.zeros(n)
    spread = 2 * np.cov(pooled.T) + np.diag(0.01 * pooled.var(axis=0) + 1e-10)
    wide, fits = stats.multivariate_t(pooled.mean(axis=0), spread, df=3), []
    for chain in chains:
        points, counts = np.unique(chain[:: 1 + len(chain) // 1500], axis=0, return_counts=True)
        if len(points) > 5 * size and np.ptp(points, axis=0).all():
            fits.append(TransformedMixture.fit(points, np.sqrt(counts), rng).widened(1.1))
    shares = np.array([len(fits) or 1, *[4] * len(fits)]) / (5 * len(fits) or 1)
    n_wide, *sizes = rng.multinomial(n, shares)
    pieces = [fit.draw(count, rng) for fit, count in zip(fits, sizes, strict=True) if count]
    positions = np.concatenate([wide.rvs(n_wide, rng).reshape(n_wide, size), *pieces])
    densities = [wide.logpdf(positions), *(fit.log_density(positions) for fit in fits)]
    return positions, logsumexp(np.column_stack(densities), b=shares, axis=1)


def _pooled(passes: list[Floats]) -> Floats:
    """Log weights whose plain mean is a weighted mean of equally long passes."""
    log_shares = _LOG_PASS_WEIGHT * np.arange(len(passes))
    log_shares += math.log(len(passes)) - np.logaddexp.reduce(log_shares)
    return (np.array(passes) + log_shares[:, None]).ravel()
