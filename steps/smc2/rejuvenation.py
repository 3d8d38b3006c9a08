"""Particle Metropolis-Hastings moves for a whole population, from a mixture fitted to it.

A mixture overrates the points that it was fitted to, which would bias the moves. So each
quarter of the population moves by a fit to the other three.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from steps.mcmc.transformed_mixture import TransformedMixture, YeoJohnson
from steps.numerics import Floats
from steps.smc2.population import Filters, Population, new_seeds, typical_noise, weights_of
from steps.smc2.target import Evaluated, Target

_N_FOLDS = 4
_STEP_BELOW = 0.15  # Independent draws that are accepted less often alternate with short steps.
_SHORT = 0.5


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
    folds = np.arange(len(population.positions)) * _N_FOLDS // len(population.positions)
    mixtures = [_fit(population, folds != fold, rng) for fold in range(_N_FOLDS)]
    folds = folds[population.resample(rng)]
    current = _log_target(target.evaluate(population.positions), population.increments, power)
    rates: list[float] = []
    for move in range(n_moves):
        candidates, log_ratio = population.positions.copy(), np.zeros(len(current))
        is_short = move % 2 == 1 and rates[-1] < _STEP_BELOW
        for fold, mixture in enumerate(mixtures):
            if (here := population.positions[folds == fold]).size:
                if is_short:
                    there = mixture.draw_near(here, _SHORT, rng)
                else:
                    there = mixture.draw(len(here), rng)
                candidates[folds == fold] = there
                log_ratio[folds == fold] = mixture.log_density(here) - mixture.log_density(there)

        evaluated, particles = target.evaluate(candidates), population.anchors.copy()
        particles.log_weights[evaluated.log_prior + evaluated.log_other == -np.inf] = -np.inf
        seeds = new_seeds(rng, *population.seeds.shape)
        increments, _ = filters.run(evaluated.batch, particles, population.first, seeds)
        proposed = _log_target(evaluated, increments, power)
        accepted = proposed + log_ratio + rng.standard_exponential(len(current)) > current
        for old, new in (
            (current, proposed),
            (population.positions, candidates),
            (population.seeds, seeds),
            (population.increments, increments),
            *zip(population.particles, particles, strict=True),
        ):
            old[accepted] = new[accepted]
        rates.append(accepted.mean())
    return float(np.mean(rates))


def likelihood_noise(
    population: Population, target: Target, filters: Filters, rng: Generator
) -> float:
    """The typical standard deviation of a member's log-likelihood estimate."""
    members = rng.choice(len(population.positions), 40)
    batch = target.batch(population.positions[members])
    estimates = []
    for _ in range(2):
        seeds = new_seeds(rng, len(members), population.seeds.shape[1])
        increments, _ = filters.run(
            batch, population.anchors.take(members), population.first, seeds
        )
        estimates.append(increments.sum(axis=1))
    return typical_noise(*estimates)


def _log_target(evaluated: Evaluated, increments: Floats, power: float) -> Floats:
    terms = np.column_stack([evaluated.log_other, increments])
    return evaluated.log_prior + terms[:, :-1].sum(axis=1) + power * terms[:, -1]


def _fit(population: Population, members: NDArray[np.bool_], rng: Generator) -> TransformedMixture:
    finite = np.isfinite(population.positions).all(axis=1)
    size = population.positions.shape[1]
    alive = members & finite & (population.log_weights > -np.inf)
    if size and alive.any():
        # Copies of one member are one point.
        points, copies = np.unique(population.positions[alive], axis=0, return_inverse=True)
        shares = weights_of(population.log_weights[alive])
        weights = np.bincount(copies.ravel(), shares).astype(float)
        if 1 / (weights @ weights) > 2 * size + 2:
            return TransformedMixture.fit(points, weights, rng)
    # Too few survivors to show a shape: borrow some of the spread from before the weighting.
    positions, weights = population.positions[finite], weights_of(population.log_weights[finite])
    centre = weights @ positions
    variances = weights @ (positions - centre) ** 2 + (weights @ weights) * positions.var(axis=0)
    scale = np.sqrt(variances + 1e-8)
    return TransformedMixture.standard(YeoJohnson(centre, scale, power=np.ones(size)))
