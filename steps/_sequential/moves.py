"""Particle Metropolis-Hastings moves for a whole population, from a Gaussian fitted to it."""

import numpy as np
from numpy.random import Generator

from steps._kernels.dynamics import Floats
from steps._sequential.filters import Filters, new_seeds
from steps._sequential.population import Population, weights_of
from steps._sequential.target import Evaluated, Target

_WALK_BELOW = 0.15  # Independent draws that are accepted less often alternate with a random walk.


def rejuvenate(
    population: Population,
    target: Target,
    filters: Filters,
    power: float,
    n_moves: int,
    rng: Generator,
) -> float:
    """Resample and move the members, with the newest term raised to `power`.

    Returns the share of proposals that were accepted.
    """
    centre, root = _fit_gaussian(population)
    population.resample(rng)
    current = _log_target(target.evaluate(population.positions), population.increments, power)
    rates: list[float] = []
    for move in range(n_moves):
        noise = rng.standard_normal(population.positions.shape)
        if move % 2 and rates[-1] < _WALK_BELOW:
            length = 1.5 / np.sqrt(max(len(centre), 1))
            candidates, log_ratio = population.positions + length * noise @ root.T, 0.0
        else:
            standard = np.linalg.solve(root, (population.positions - centre).T).T
            candidates, log_ratio = centre + noise @ root.T, (noise**2 - standard**2).sum(1) / 2

        evaluated, swarms = target.evaluate(candidates), population.anchors.copy()
        swarms.log_weights[evaluated.log_prior + evaluated.log_other == -np.inf] = -np.inf
        seeds = new_seeds(rng, *population.seeds.shape)
        increments, _ = filters.run(evaluated.batch, swarms, population.first, seeds)
        proposed = _log_target(evaluated, increments, power)
        accepted = proposed + log_ratio + rng.standard_exponential(len(current)) > current
        for old, new in (
            (current, proposed),
            (population.positions, candidates),
            (population.seeds, seeds),
            (population.increments, increments),
            *zip(population.swarms, swarms, strict=True),
        ):
            old[accepted] = new[accepted]
        rates.append(accepted.mean())
    return float(np.mean(rates))


def likelihood_noise(
    population: Population, target: Target, filters: Filters, rng: Generator
) -> float:
    """The typical standard deviation of a member's log-likelihood estimate."""
    members = rng.choice(len(population.positions), 40)
    batch = target.evaluate(population.positions[members]).batch
    estimates = []
    for _ in range(2):
        seeds = new_seeds(rng, len(members), population.seeds.shape[1])
        increments, _ = filters.run(
            batch, population.anchors.take(members), population.first, seeds
        )
        estimates.append(increments.sum(axis=1))
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(np.abs(estimates[0] - estimates[1]), nan=np.inf, posinf=np.inf)
    return float(np.median(gaps) / 0.954)  # The median gap between two standard normal draws.


def _log_target(evaluated: Evaluated, increments: Floats, power: float) -> Floats:
    terms = np.column_stack([evaluated.log_other, increments])
    return evaluated.log_prior + terms[:, :-1].sum(axis=1) + power * terms[:, -1]


def _fit_gaussian(population: Population) -> tuple[Floats, Floats]:
    """The weighted mean, and a root of the covariance."""
    finite = np.isfinite(population.positions).all(axis=1)
    positions, weights = population.positions[finite], weights_of(population.log_weights[finite])
    centre = weights @ positions
    covariance = (weights * (positions - centre).T) @ (positions - centre)
    # One more member's worth of the spread before weighting, lest a few survivors have none.
    spread = positions.var(axis=0) * (weights**2).sum() + 1e-12
    return centre, np.linalg.cholesky(covariance + np.diag(spread))
