"""`evidence` for a posterior that is curved or has several modes, with no fit to start from.

Independent `AMIS`s find the proposal: one alone may settle in a single mode. The estimate then
uses only later draws, each weighted against all the surveys' mixtures as they stood when it was
drawn. So it is unbiased, counts every mode that any survey found, and has a standard error.

Uneven weights come from a poor proposal or from noisy filters, so a further pass mends both: the
surveys go on learning, and the particles double. No pass is dropped, but a later one counts more.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from rich.console import Console
from rich.progress import Progress

from steps.mcmc.amis import AMIS, SCOUTING_PARTICLES, SCOUTING_SHARE
from steps.mcmc.transformed_mixture import outline_of_prior
from steps.numerics.types import Floats
from steps.smc2.evidence import Evidence, average_weights, enough_particles, evidence
from steps.smc2.population import Filters, effective_share
from steps.smc2.target import Target

_PIECE, _USUAL_DRAWS = 100, 2000
_MAX_AMIS_PARTICLES = 512  # Until the proposal is good, quieter filters would be wasted.
_MAX_PASSES, _ENOUGH_EFFECTIVE = 5, 100
_LOG_WORTH_OF_A_PASS = math.log(4)  # Over the one before it.


def amis_evidence(
    model: pm.Model,
    *,
    draws: int | None = None,
    n_particles: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Evidence:
    """As `evidence`, with a survey for each of `chains`. Given `draws`, there is only one pass."""
    if chains < 1:
        raise ValueError("`chains` must be at least 1.")
    rng, target = np.random.default_rng(random_seed), Target(model, "`evidence`")
    draws, n_passes = (_USUAL_DRAWS, _MAX_PASSES) if draws is None else (draws, 1)
    if not target.parameters or draws < 2 or (n_particles is not None and n_particles < 2):
        # There is nothing to survey, or something for it to refuse.
        options: Any = {"cores": cores, "random_seed": rng, "progressbar": progressbar}
        return evidence(model, draws=draws, n_particles=n_particles, **options)
    outline = outline_of_prior(model, target.values)
    amis_runs = [AMIS(outline) for _ in range(chains)]
    with (
        Filters(target.dynamics, target.observations, cores) as filters,
        Progress(console=Console(stderr=True), disable=not progressbar) as progress,
    ):

        def explore(work: str, n_each: int, count: int) -> Floats:
            task, pieces = progress.add_task(work, total=n_each), []
            while size := min(n_each, amis_runs[0].left_in_round, _PIECE):
                pieces.append(_advance(amis_runs, size, target, filters, count, rng))
                progress.advance(task, size)
                n_each -= size
            for amis in amis_runs:
                amis.end_round(rng)
            return np.concatenate(pieces)

        n_points = AMIS.points_needed(target.layout.size)
        n_scouting = math.ceil(SCOUTING_SHARE * n_points)
        explore("Scouting", n_scouting, SCOUTING_PARTICLES)
        typical = np.concatenate([amis.typical(16, rng) for amis in amis_runs])
        count = n_particles or enough_particles(
            target, filters, typical, rng, most=_MAX_AMIS_PARTICLES
        )
        explore("Surveying", n_points - n_scouting, count)
        passes = []
        for _ in range(n_passes):
            passes.append(explore(f"Evidence, {count} particles", math.ceil(draws / chains), count))
            log_weights = _pooled(passes)
            if len(log_weights) * effective_share(log_weights) >= _ENOUGH_EFFECTIVE:
                break
            count = n_particles or 2 * count
    return average_weights(log_weights)


def _advance(
    amis_runs: Sequence[AMIS],
    size: int,
    target: Target,
    filters: Filters,
    n_particles: int,
    rng: Generator,
) -> Floats:
    """Give each survey `size` more points of its own, and return the log weights of them all."""
    owners = [amis for amis in amis_runs for _ in range(size)]
    positions = np.array([amis.mixture.draw(rng) for amis in owners])
    log_proposal = np.logaddexp.reduce([each.mixture.log_density(positions) for each in amis_runs])
    log_prior, log_other, batch = target.evaluate(positions)
    log_densities = log_prior + log_other
    log_densities += filters.log_likelihoods(batch, log_densities > -np.inf, n_particles, rng)
    for amis, position, log_density in zip(owners, positions, log_densities, strict=True):
        amis.record(position, log_density, rng)
    return log_densities - log_proposal + math.log(len(amis_runs))


def _pooled(passes: list[Floats]) -> Floats:
    """Log weights whose plain mean is the weighted mean of equally long passes."""
    log_worths = _LOG_WORTH_OF_A_PASS * np.arange(len(passes))
    log_worths += math.log(len(passes)) - np.logaddexp.reduce(log_worths)
    return (np.array(passes) + log_worths[:, None]).ravel()
