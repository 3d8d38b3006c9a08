"""Particle Gibbs with ancestor sampling (Lindsten, Jordan and Schön 2014), as a step method.

It targets the path given the parameters, p(x | θ, y). Each draw:

1. runs conditional SMC over the whole series, with one particle held to the current path;
2. runs it again, with more particles, on short blocks where the path moved slowly in tuning;
3. makes the model's own further move, if it has one.

Each leaves the target invariant. Under a user's further term on the path, each is made reversible
and corrected by Metropolis-Hastings. Read `kernels/csmc.py` first, and then `AdaptiveBlocks` below.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Unpack

import numpy as np
from numpy.random import Generator
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from steps.graph.step import Point, Statistics, Step, StepOptions, register
from steps.mcmc.correction import MetropolisCorrection
from steps.numerics import Floats, floats
from steps.state_space.binding import ObservedPath
from steps.state_space.corrected import corrected_sweep, reversible_redraw
from steps.state_space.distributions import StateSpaceRV
from steps.state_space.kernels.csmc import SIGNATURE, csmc
from steps.state_space.kernels.dynamics import RNG, load

# Waits, in draws, that need no help: for a renewal, and for a value to cross its own spread.
_EASY_RENEWAL, _EASY_CROSSING = 1.25, 1.6
_MAX_WAIT = 10.0
_TRIES_UNDER_A_TERM = 6  # Of each window, since a term that slows the path rejects many.


@register
class ParticleGibbs(Step):
    """Draws a `StateSpace` path given its parameters and observations.

    It is exact for any number of particles; more of them mix faster. `sample_stats` gets
    `update_rate`, the share of times at which the path changed in a draw. Any further
    likelihood or potential on the path is accounted for by Metropolis-Hastings, in windows of
    `window_particles`; `sample_stats` then gets `term_acceptance`.

    Parameters
    ----------
    vars
        The path. Several paths get a step each.
    n_particles
        The number of particles, with the current path.
    n_sweeps
        Runs of the conditional filter in each draw.
    n_windows, window_particles
        The most further runs in each draw, over short stretches where the path moved slowly during
        tuning; and their number of particles, by default four times `n_particles`. Under a
        further term each is made six times.
    resample_below
        Resample, and give the current path a new ancestor, when the effective share of the
        particles is at most this. With 1 that happens every time.
    """

    name = "particle_gibbs"
    default_blocked = False
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"update_rate": (np.float64, [])}

    def __init__(
        self,
        vars: Sequence[TensorVariable],
        *,
        n_particles: int = 32,
        n_sweeps: int = 1,
        n_windows: int = 4,
        window_particles: int | None = None,
        resample_below: float = 0.7,
        **options: Unpack[StepOptions],
    ) -> None:
        super().__init__(vars, **options)
        if n_particles < 2 or n_sweeps < 1:
            raise ValueError("ParticleGibbs needs at least 2 particles and 1 sweep.")
        [path] = self.variables
        self._path = ObservedPath(self.model, path, **self.compile_kwargs)
        self._correction = MetropolisCorrection(
            self.model, [path], self._path.emissions.values(), **self.compile_kwargs
        )
        self.add_statistics(self._correction.statistics())
        self._n_particles, self._n_sweeps = int(n_particles), n_sweeps
        self._n_windows, self._resample_below = n_windows, float(resample_below)
        self._window_particles = max(int(window_particles or 4 * n_particles), 2)
        # Compile before PyMC forks, so that the chains do not each do it.
        load(self._path.dynamics)
        csmc.compile(SIGNATURE)
        if further_move := self._path.dynamics.further_move:
            further_move.compile((*SIGNATURE[:3], RNG))  # type: ignore[attr-defined]
        self.start_chain()

    def start_chain(self) -> None:
        self._adaptive_blocks: AdaptiveBlocks | None = None
        self._correction.start_chain()

    def step(self, point: Point) -> tuple[Point, Statistics]:
        name = self.vars[0].name
        if self._adaptive_blocks is None:
            length = max(2 * self._path.dynamics.memory // 3, 8)
            self._adaptive_blocks = AdaptiveBlocks(floats(point[name]), length)
        draw = self._draw_corrected if self._correction else self._draw
        swept, path = draw(point, self._adaptive_blocks)
        if self.tune and self._n_windows:
            self._adaptive_blocks.learn(point[name], swept, path)
        update_rate = (path != point[name]).any(axis=1).mean()
        return {**point, name: path}, [{"update_rate": update_rate} | self._correction.statistics()]

    def _draw_corrected(self, point: Point, blocks: "AdaptiveBlocks") -> tuple[Floats, Floats]:
        name, size = self.vars[0].name, self._window_particles
        for _ in range(self._n_sweeps):
            point = corrected_sweep(
                self._path, self._correction, point, name, size, self.rng, self.tune
            )
        # Where the term rejects much, the sweep's windows shrink, and may then be pinned by the
        # path on either side. These keep their length.
        swept, given = point[name], self._path.given(point, size)
        redraw = reversible_redraw(load(self._path.dynamics), given, size, self.rng)
        for first, stop in _TRIES_UNDER_A_TERM * blocks.windows(self._n_windows, self.rng):
            point = self._correction.move(point, name, redraw(point[name], first, stop), self.rng)
        return swept, point[name]

    def _draw(self, point: Point, blocks: "AdaptiveBlocks") -> tuple[Floats, Floats]:
        """The path after the sweeps, and after all of the moves."""
        name, dynamics = self.vars[0].name, self._path.dynamics
        path, given = floats(point[name]), self._path.given(point, self._n_particles)

        def renew(path: Floats, first: int, stop: int, n_particles: int) -> Floats:
            with_room = given._replace(work=np.empty((dynamics.n_work, n_particles)))
            options = (first, stop, n_particles, self._resample_below, True, self.rng)
            return csmc(load(dynamics), with_room, path, *options)[0]

        for _ in range(self._n_sweeps):
            path = renew(path, 0, len(path), self._n_particles)
        swept = path
        for first, stop in blocks.windows(self._n_windows, self.rng):
            path = renew(path, first, stop, self._window_particles)
        if dynamics.further_move:
            path = dynamics.further_move(load(dynamics), given, path, self.rng)
        return swept, path

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        is_ours = isinstance(var.owner.op, StateSpaceRV) and not var.owner.op.dynamics.marginal
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


class AdaptiveBlocks:
    """Draws windows of `length` to twice as many times, by how long their values wait to move.

    The slowest time decides when a chain has converged, so more effort pays there and nowhere else.
    A time is slow if sweeps seldom renew its values, or renew them without going far.
    """

    def __init__(self, path: Floats, length: int) -> None:
        self._length, self._n_draws = length, 0
        self._renewal_rates = np.ones(len(path))
        self._means, self._variances, self._square_moves = path.copy(), 0 * path, 0 * path
        self._needs = np.zeros(len(path))

    def learn(self, before: Floats, swept: Floats, after: Floats) -> None:
        """Record the path before a draw, after its sweeps, and after all of its moves."""
        self._n_draws += 1
        weight = 3 / (self._n_draws + 3)  # Soon forgets a distant start.
        self._renewal_rates += weight * ((swept != before).any(axis=1) - self._renewal_rates)
        self._means += weight * (after - self._means)
        self._variances += weight * ((after - self._means) ** 2 - self._variances)
        self._square_moves += weight * ((after - before) ** 2 - self._square_moves)
        renewal = 1 / self._renewal_rates.clip(1 / _MAX_WAIT)
        crossing = (2 * self._variances / (self._square_moves + 1e-300)).max(axis=1)
        needs = 0.3 * (renewal - _EASY_RENEWAL).clip(0)
        self._needs = (needs + (crossing - _EASY_CROSSING).clip(0, _MAX_WAIT)).cumsum()

    def windows(self, limit: int, rng: Generator) -> list[tuple[int, int]]:
        """The start and stop of each. An easy path gets fewer than `limit`, or none."""
        total, n_times = self._needs[-1], len(self._needs)
        uniforms = rng.random(limit) * max(total, limit)
        centres = np.searchsorted(self._needs, uniforms[uniforms < total], side="right")
        lengths = rng.integers(self._length, 2 * self._length, len(centres))
        firsts = (centres - lengths // 2).clip(0, (n_times - lengths).clip(0))
        stops = (firsts + lengths).clip(max=n_times)
        return list(zip(firsts.tolist(), stops.tolist(), strict=True))
