"""`evidence` for a posterior that is curved or has several modes, with no fit to start from.

A `Survey` finds the proposal. The estimate then uses only fresh draws from it, so it is unbiased,
and the spread of their weights gives its standard error.
"""

import math
from typing import Any

import numpy as np
import pymc as pm
from rich.console import Console
from rich.progress import Progress

from steps._kernels.dynamics import Floats
from steps._methods.stretched import outline_of_prior
from steps._methods.survey import SCOUTING_PARTICLES, SCOUTING_SHARE, Survey
from steps._sequential.evidence import Evidence, average_weights, enough_particles, evidence
from steps._sequential.filters import Filters
from steps._sequential.target import Target

_PIECE = 200


def surveyed_evidence(
    model: pm.Model,
    *,
    draws: int = 2000,
    n_particles: int | None = None,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Evidence:
    """The arguments are those of `evidence`."""
    rng, target = np.random.default_rng(random_seed), Target(model, "`evidence`")
    if not target.parameters or draws < 2 or (n_particles is not None and n_particles < 2):
        # There is nothing to survey, or something for it to refuse.
        options: Any = {"cores": cores, "random_seed": rng, "progressbar": progressbar}
        return evidence(model, draws=draws, n_particles=n_particles, **options)
    survey = Survey(outline_of_prior(model, target.values))
    n_points = Survey.points_needed(target.layout.size)
    with (
        Filters(target.dynamics, target.observations, cores) as filters,
        Progress(console=Console(stderr=True), disable=not progressbar) as progress,
    ):
        task = progress.add_task("Evidence", total=n_points + draws)

        def propose(n: int) -> Floats:
            return np.array([survey.mixture.draw(rng) for _ in range(n)])

        def log_densities(positions: Floats, count: int) -> Floats:
            log_prior, log_other, batch = target.evaluate(positions)
            known = log_prior + log_other
            progress.advance(task, len(positions))
            return known + filters.log_likelihoods(batch, known > -np.inf, count, rng)

        def explore(left: int, count: int) -> None:
            while left:
                positions = propose(min(survey.left_in_round, left))
                for position, found in zip(positions, log_densities(positions, count), strict=True):
                    survey.record(position, found, rng)
                left -= len(positions)
            survey.end_round(rng)

        n_scouting = math.ceil(SCOUTING_SHARE * n_points)
        explore(n_scouting, SCOUTING_PARTICLES)
        count = n_particles or enough_particles(target, filters, survey.typical(32, rng), rng)
        explore(n_points - n_scouting, count)
        positions = propose(draws)
        pieces = np.array_split(positions, math.ceil(draws / _PIECE))
        found = np.concatenate([log_densities(piece, count) for piece in pieces])
    return average_weights(found - survey.mixture.log_density(positions))
