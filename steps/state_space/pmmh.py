"""Particle marginal Metropolis-Hastings, PMMH (Andrieu, Doucet and Holenstein 2010).

It targets the parameters and the path together, p(θ, x | y). Each move:

1. proposes θ', and runs a particle filter there for a likelihood estimate L' and a path x';
2. accepts both with probability min(1, p(θ') L' q(θ | θ') / (p(θ) L q(θ' | θ))).

That is exact, provided that the current estimate L is kept and never drawn afresh. If another step
or new data change the point, L is drawn from a filter conditioned on the current path, which is its
distribution under the chain's target. Read `kernels/particle_filter.py` first.

A user's further term on the path, h(θ, x), is a factor of the estimate: L' h(θ', x') is unbiased
for the likelihood with that term. Whole paths may then seldom be accepted, so each draw begins by
renewing the path in windows.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any, ClassVar, Unpack

import numpy as np
import pymc as pm
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from steps.graph.evaluation import LogDensity
from steps.graph.ops import is_marginal
from steps.graph.ravel import VectorLayout
from steps.graph.step import Point, Statistics, Step, StepOptions, register
from steps.graph.terms import UnsupportedTermError, dependents
from steps.mcmc.correction import MetropolisCorrection
from steps.mcmc.proposals import MixtureProposal
from steps.numerics import floats
from steps.numerics.metropolis import acceptance_probability
from steps.state_space.binding import ObservedPath
from steps.state_space.corrected import corrected_sweep
from steps.state_space.distributions import EmissionRV, StateSpaceRV
from steps.state_space.kernels.csmc import SIGNATURE, csmc
from steps.state_space.kernels.dynamics import load, prepared
from steps.state_space.kernels.particle_filter import (
    RESAMPLE_BELOW,
    WHOLE_SERIES,
    filter_whole_series,
)

_FIRST_COUNT, _MIN_COUNT = 128, 32
# Of the log-likelihood estimate. Near 1 is cheapest (Doucet et al. 2015), but tails are noisier.
_TARGET_VARIANCE = 0.7
_TARGET_ACCEPTANCE = 0.15  # That noise alone rejects half of all proposals.
_STUCK_AFTER = 25
_WINDOW_PARTICLES = 64


@register
class ParticleMetropolis(Step):
    """Moves parameters with their `StateSpace` path integrated out, and draws the path with them.

    Priors and any further terms are the model's own, and parameters may be discrete. It can be
    combined with any other step. `sample_stats` gets `marginal_acceptance`, `n_particles` and
    `log_likelihood_estimate`; and `term_acceptance` if there is a further term on the path.

    Parameters
    ----------
    vars
        The parameters to move, and the paths to integrate out: by default, all that they enter.
    n_particles
        By default it is tuned, up to `max_particles`, to the noise of the likelihood estimate.
    n_moves
        Proposals in each draw.
    """

    name = "particle_metropolis"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "marginal_acceptance": (np.float64, []),
        "n_particles": (np.int64, []),
        "log_likelihood_estimate": (np.float64, []),
    }

    def __init__(
        self,
        vars: Sequence[TensorVariable],
        *,
        n_particles: int | None = None,
        max_particles: int = 4096,
        n_moves: int = 4,
        **options: Unpack[StepOptions],
    ) -> None:
        super().__init__(vars, **options)
        paths = [rv for rv in self.variables if isinstance(rv.owner.op, StateSpaceRV)]
        if not paths:  # Parameters that several paths share, say, when each has a step of its own.
            paths = _paths_fed_by(self.model, self.variables)
            self.variables += paths
            self.vars += [self.model.rvs_to_values[path] for path in paths]
        if not paths:
            raise ValueError("ParticleMetropolis needs a `StateSpace` path, or its parameters.")
        if min(max_particles if n_particles is None else n_particles, n_moves + 1) < 2:
            raise ValueError("ParticleMetropolis needs at least 2 particles and 1 move.")
        self._paths = {
            path.name: ObservedPath(self.model, path, **self.compile_kwargs) for path in paths
        }
        self._parameters = [value for value in self.vars if value.name not in self._paths]
        filtered = [*paths, *(rv for p in self._paths.values() for rv in p.emissions.values())]
        _refuse_linked(self.model, paths, self._paths)
        self._correction = MetropolisCorrection(self.model, paths, filtered, **self.compile_kwargs)
        self.add_statistics(self._correction.statistics())
        estimated = [*filtered, *self._correction.terms]
        self._log_prior = LogDensity(self.model, self.variables, estimated, **self.compile_kwargs)
        self._fixed_count, self._max_particles, self._n_moves = n_particles, max_particles, n_moves
        # Compile before PyMC forks, so that the chains do not each do it.
        for observed in self._paths.values():
            load(observed.dynamics)
            load(observed.dynamics.twisted or observed.dynamics)
        filter_whole_series.compile(WHOLE_SERIES)
        csmc.compile(SIGNATURE)
        self.start_chain()

    def start_chain(self) -> None:
        self._n_particles = int(self._fixed_count or min(_FIRST_COUNT, self._max_particles))
        self._proposal: MixtureProposal | None = None
        self._scales = np.empty(0)
        self._estimate, self._estimated_at = -math.inf, b""
        self._recent: deque[Point] = deque(maxlen=48)
        self._n_tuned, self._next_count, self._n_rejected = 0, 50, 0
        self._correction.start_chain()

    def step(self, point: Point) -> tuple[Point, Statistics]:
        layout = VectorLayout(self._parameters, point)
        if self._proposal is None and layout.size:
            self._proposal = MixtureProposal(layout.size, _TARGET_ACCEPTANCE, self.rng)
            self._scales = layout.scales(layout.join(point, self.rng))
        if self.tune:
            point = self._tune(point)
        point = self._renew_windows(point)
        if self._fingerprint(point) != self._estimated_at:
            self._estimate, paths = self._filter(point, conditional=True)
            point = {**point, **paths}

        position = layout.join(point, self.rng) / self._scales
        log_prior = sum(self._log_prior(point))
        probabilities = []
        for _ in range(self._n_moves):
            candidate, log_ratio = position, 0.0
            if self._proposal is not None:
                candidate, log_ratio = self._proposal.propose(position, self.rng)
            moved = {**point, **layout.split(candidate * self._scales)}
            moved_prior = sum(self._log_prior(moved))
            estimate, paths = self._filter(moved) if moved_prior > -math.inf else (-math.inf, {})
            log_ratio += moved_prior + estimate - log_prior - self._estimate
            probabilities.append(acceptance_probability(log_ratio))
            self._n_rejected += 1
            if self.rng.random() < probabilities[-1]:
                point, position, log_prior = {**moved, **paths}, candidate, moved_prior
                self._estimate, self._n_rejected = estimate, 0
            if self.tune and self._proposal is not None:
                self._proposal.learn(position, probabilities[-1])
        self._estimated_at = self._fingerprint(point)
        return point, self._statistics(float(np.mean(probabilities)))

    def _statistics(self, acceptance: float) -> Statistics:
        own = {
            "marginal_acceptance": acceptance,
            "n_particles": self._n_particles,
            "log_likelihood_estimate": self._estimate,
        }
        return [own | self._correction.statistics()]

    def _renew_windows(self, point: Point) -> Point:
        for name, observed in self._paths.items() if self._correction else ():
            point = corrected_sweep(
                observed, self._correction, point, name, _WINDOW_PARTICLES, self.rng, self.tune
            )
        return point

    def _filter(self, point: Point, conditional: bool = False) -> tuple[float, Point]:
        """An estimate of the log-likelihood at the point's parameters, and new paths."""
        total, paths = 0.0, {}
        for name, observed in self._paths.items():
            dynamics, size = observed.dynamics.twisted or observed.dynamics, self._n_particles
            program, given = load(dynamics), prepared(dynamics, observed.given(point, size))
            if conditional:
                # The filter's own draw would ignore a further term, so then the path stays.
                path, may_move = floats(point[name]), not self._correction
                ancestor_sampling = may_move and dynamics is observed.dynamics
                options = (0, len(path), size, RESAMPLE_BELOW, ancestor_sampling, self.rng)
                drawn, estimate = csmc(program, given, path, *options)
                paths[name] = drawn if may_move else path
            else:
                paths[name], estimate = filter_whole_series(program, given, size, self.rng)
            total += estimate
        if total > -math.inf:
            total += self._correction.log_density({**point, **paths})
        return total, paths

    def _fingerprint(self, point: Point) -> bytes:
        """Everything that the distribution of the current estimate depends on."""
        arrays = [np.array([self._n_particles, self._correction.log_density(point)])]
        for name, observed in self._paths.items():
            arrays += [point[name], *observed.given(point, n_particles=0)]
        return b"".join(array.tobytes() for array in arrays)

    def _tune(self, point: Point) -> Point:
        self._n_tuned += 1
        self._recent.append(point)
        if self._fixed_count is None and self._n_tuned == self._next_count:
            self._next_count = math.ceil(1.5 * self._next_count)
            self._n_particles = self._better_count()
        if self._n_rejected >= _STUCK_AFTER:
            # Far from the posterior the noise is so great that an overestimate can hold a chain.
            estimate, paths = self._filter(point)
            if estimate > -math.inf:
                point = {**point, **paths}
                self._estimate, self._estimated_at = estimate, self._fingerprint(point)
        return point

    def _better_count(self) -> int:
        """The count for the target variance, which falls as one over the count."""
        gaps = np.array([self._filter(p)[0] - self._filter(p)[0] for p in self._recent])
        # A filter that died counts as a large gap.
        variance = np.mean(np.fmin(gaps**2, 25.0)) / 2
        wanted = self._n_particles * np.clip(variance / _TARGET_VARIANCE, 0.7, 2.5)
        return min(max(8 * math.ceil(wanted / 8), _MIN_COUNT), self._max_particles)

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        op = var.owner.op
        is_ours = op.dynamics.marginal if isinstance(op, StateSpaceRV) else is_marginal(var)
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


def _refuse_linked(
    model: pm.Model, paths: Sequence[TensorVariable], observed: Mapping[str, ObservedPath]
) -> None:
    """Each path is filtered on its own, so none may enter another's kernel."""
    for path, other in permutations(paths, 2):
        for term in {other, *observed[other.name].emissions.values()} & {
            *dependents(model, [path])
        }:
            raise UnsupportedTermError(
                f"ParticleMetropolis cannot integrate out both `{path.name}` and `{other.name}`, "
                f"since `{term.name}` depends on the first. Give each path a step of its own."
            )


def _paths_fed_by(model: pm.Model, parameters: Sequence[TensorVariable]) -> list[TensorVariable]:
    terms = [term for term in dependents(model, parameters) if term.owner is not None]
    observed = [
        t.owner.op.dist_params(t.owner)[0] for t in terms if isinstance(t.owner.op, EmissionRV)
    ]
    fed = {*terms, *observed}
    return [rv for rv in model.free_RVs if rv in fed and isinstance(rv.owner.op, StateSpaceRV)]
