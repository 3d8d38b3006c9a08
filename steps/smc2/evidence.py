"""A model's evidence, by importance sampling with estimated likelihoods (Tran et al. 2013).

Draw parameters from a heavy-tailed fit to the posterior, and weigh each by its prior times a
particle filter's likelihood estimate, over its density. The weights are independent and their mean
is unbiased for the evidence, so their spread gives a standard error. Errors in the posterior draws
cost precision and add no bias, unless they miss a whole mode.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from rich.console import Console
from rich.progress import track
from scipy.special import logsumexp

from steps.mcmc.transformed_mixture import WarpedMixture
from steps.numerics.types import Floats
from steps.smc2.population import Filters, effective_share, new_seeds, typical_noise
from steps.smc2.run import ImpossibleDataError
from steps.smc2.sample import sample_smc2
from steps.smc2.target import Target

_PIECE = 200
_MIN_EFFECTIVE = 50
_FIRST_COUNT, _MAX_COUNT = 128, 16_384
_MAX_NOISE = 0.85  # A log-likelihood's standard deviation.


@dataclass(frozen=True)
class Evidence:
    """The log of the data's probability under a model, and its Monte Carlo standard error.

    `effective_size` is how many equally weighted draws the estimate is worth. Under 50, `se` is
    itself unreliable.
    """

    log_evidence: float
    se: float
    effective_size: float = math.inf

    def __str__(self) -> str:
        return f"log evidence {self.log_evidence:.2f} ± {self.se:.2f}"


def evidence(
    model: pm.Model | None = None,
    result: Any = None,
    *,
    draws: int = 4000,
    n_particles: int | None = None,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Evidence:
    """The evidence of a model with one `StateSpace` path; with no free parameter, its likelihood.

    Parameters
    ----------
    result
        Posterior draws from any sampler, to aim at. Without them, SMC² is run first.
    draws
        How many filters to run. The standard error falls as the square root of this.
    n_particles
        The size of each. By default, enough for a log-likelihood variance of about 1.
    """
    model, rng = pm.modelcontext(model), np.random.default_rng(random_seed)
    if draws < 2 or (n_particles is not None and n_particles < 2):
        raise ValueError("`draws` and `n_particles` must be at least 2.")
    target = Target(model, "`evidence`")
    chains = np.empty((1, 1, 0))
    if target.parameters:
        if result is None:
            options: Any = {"cores": cores, "random_seed": rng, "progressbar": progressbar}
            result = sample_smc2(model, n_parameters=300, chains=2, **options)
        chains = _positions(target, result["posterior"], rng)
    positions, log_proposal = _propose(chains, draws, rng)

    log_weights = []
    with Filters(target.dynamics, target.observations, cores) as filters:
        typical = rng.choice(np.concatenate(chains), 32)
        n_particles = n_particles or enough_particles(target, filters, typical, rng)
        pieces = np.array_split(positions, math.ceil(draws / _PIECE))
        console = Console(stderr=True)
        for piece in track(pieces, "Evidence", console=console, disable=not progressbar):
            log_prior, log_other, batch = target.evaluate(piece)
            known = log_prior + log_other
            log_weights.append(
                known + filters.log_likelihoods(batch, known > -np.inf, n_particles, rng)
            )
        if np.concatenate(log_weights).max() == -np.inf:
            raise ImpossibleDataError(_last_reached(target, filters, typical, n_particles, rng))
    return average_weights(np.concatenate(log_weights) - log_proposal)


def _positions(target: Target, posterior: Any, rng: Generator) -> Floats:
    """The draws as an array of shape (chain, draw, entry)."""
    if missing := [rv.name for rv in target.parameters if rv.name not in posterior]:
        raise ValueError(f"The result has no draws of {', '.join(missing)}.")
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    draws = {rv.name: np.concatenate(posterior[rv.name].values) for rv in target.parameters}
    return target.positions_of(draws, math.prod(shape), rng).reshape(*shape, -1)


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
            fits.append(WarpedMixture.fit(points, np.sqrt(counts), rng).widened(1.1))
    shares = np.array([len(fits) or 1, *[4] * len(fits)]) / (5 * len(fits) or 1)
    n_wide, *sizes = rng.multinomial(n, shares)
    pieces = [fit.draw(count, rng) for fit, count in zip(fits, sizes, strict=True) if count]
    positions = np.concatenate([wide.rvs(n_wide, rng).reshape(n_wide, size), *pieces])
    densities = [wide.logpdf(positions), *(fit.log_density(positions) for fit in fits)]
    return positions, logsumexp(np.column_stack(densities), b=shares, axis=1)


def enough_particles(
    target: Target, filters: Filters, positions: Floats, rng: Generator, most: int = _MAX_COUNT
) -> int:
    """The size, up to `most`, at which filters at these positions are quiet."""
    batch, alive = target.batch(positions), np.ones(len(positions), dtype=bool)
    n_particles = _FIRST_COUNT
    while n_particles < most:
        one, other = (filters.log_likelihoods(batch, alive, n_particles, rng) for _ in range(2))
        if typical_noise(one, other) < _MAX_NOISE:
            return n_particles
        n_particles *= 2
    if filters.log_likelihoods(batch, alive, n_particles, rng).max() == -np.inf:
        raise ImpossibleDataError(_last_reached(target, filters, positions, n_particles, rng))
    return n_particles


def _last_reached(
    target: Target, filters: Filters, positions: Floats, n_particles: int, rng: Generator
) -> int:
    """The time at which the last of some filters dies."""
    swarms = filters.new_swarms(len(positions), n_particles)
    seeds = new_seeds(rng, len(positions), len(target.observations))
    increments, _ = filters.run(target.batch(positions), swarms, 0, seeds)
    return min(int(np.isfinite(increments).sum(axis=1).max()), len(target.observations) - 1)


def average_weights(log_weights: Floats) -> Evidence:
    """The evidence that independent importance weights give."""
    n = len(log_weights)
    effective_size = n * effective_share(log_weights)
    if effective_size < _MIN_EFFECTIVE:
        warnings.warn(
            f"The evidence rests on about {effective_size:.0f} of {n} draws, so it may be lower "
            "than the truth by more than its standard error says. Raise `draws` or `n_particles`.",
            RuntimeWarning,
            stacklevel=3,
        )
    variance = max(n / effective_size - 1, 0.0) / (n - 1)
    return Evidence(
        float(logsumexp(log_weights) - math.log(n)), math.sqrt(variance), effective_size
    )
