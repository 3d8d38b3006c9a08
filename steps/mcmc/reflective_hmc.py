"""Reflective Hamiltonian Monte Carlo, for a smooth density inside linear constraints.

Draw a momentum, follow leapfrog steps, and accept the end by its change in energy. A trajectory
that reaches a constraint is reflected. That keeps volume, energy and reversibility, so a posterior
with mass at a boundary costs no more than one without (Neal 2011, section 5.1).

A reflection within a step would cost accuracy in proportion to the force against the boundary. So
the steady part of the force, the *tilt*, acts throughout the drift, which follows exact parabolas.

The metric is an arrowhead matrix: dense among the first, *shared* coordinates, while each of the
many *local* ones after them is tied to the shared ones alone. Its cost is linear in the local ones.
Momentum is kept in the coordinates in which the metric is the identity.

Read `ReflectiveHMC.move` first, and then `leapfrog`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from steps.numerics import Floats, Integers, inner, kernel
from steps.numerics.metropolis import acceptance_probability

_MAX_BOUNCES = 1000
Target = Callable[[Floats], tuple[float, Floats]]
"""A position's log-density and its gradient, ignoring the constraints."""

_ACCEPTANCE = 0.8
_MAX_STEPS = 40
_MOVES_PER_MEASUREMENT = 10
_NUDGE = 1e-6
# A Gaussian target is forgotten after a time of π/2. Going further lands on its far side, which
# helps a Gibbs sampler out of the place where the other blocks hold it.
_DURATION = (1.6, 2.8)


class LinearConstraints(NamedTuple):
    """The region `normals @ position + offset >= 0`, with `normals` as compressed sparse rows."""

    first: Integers
    column: Integers
    value: Floats
    offset: Floats


class Metric(NamedTuple):
    """Velocity from momentum: shared = root @ p, and local = scale * p - lean @ shared."""

    root: Floats  # (shared, shared)
    scale: Floats  # (local,)
    cross: Floats  # (local, shared)


@kernel
def leapfrog(
    position: Floats,
    momentum: Floats,
    gradient: Floats,
    tilt: Floats,
    kick: float,
    duration: float,
    metric: Metric,
    constraints: LinearConstraints,
) -> bool:
    """Kick by the force less its tilt, then drift, in place. False if the particle got trapped."""
    first, column, value, offset = constraints
    room = np.empty((5, len(position)))
    velocity, normal, steady, acceleration, scratch = room[0], room[1], room[2], room[3], room[4]
    _pull_back(metric, gradient, normal, scratch)
    _pull_back(metric, tilt, steady, scratch)
    _push_forward(metric, steady, acceleration)
    for i in range(len(position)):
        momentum[i] += kick * (normal[i] - steady[i])
    for _ in range(_MAX_BOUNCES):
        _push_forward(metric, momentum, velocity)
        free_time, hit = duration, -1
        for constraint in range(len(offset)):
            slack, approach, pull = offset[constraint], 0.0, 0.0
            for entry in range(first[constraint], first[constraint + 1]):
                slack += value[entry] * position[column[entry]]
                approach -= value[entry] * velocity[column[entry]]
                pull -= value[entry] * acceleration[column[entry]]
            time = _time_to_fall(max(slack, 0.0), approach, pull)
            if time < free_time:
                free_time, hit = time, constraint
        for i in range(len(position)):
            position[i] += free_time * (velocity[i] + free_time / 2 * acceleration[i])
            momentum[i] += free_time * steady[i]
        if hit < 0:
            return True
        duration -= free_time
        velocity[:] = 0.0
        for entry in range(first[hit], first[hit + 1]):
            velocity[column[entry]] = value[entry]
        _pull_back(metric, velocity, normal, scratch)
        along, square = 0.0, 0.0
        for i in range(len(position)):
            along, square = along + normal[i] * momentum[i], square + normal[i] ** 2
        for i in range(len(position)):
            momentum[i] -= 2 * along / square * normal[i]
    return False


@inner
def _time_to_fall(height: float, speed: float, pull: float) -> float:
    """When height - speed t - pull t² / 2 falls through zero, in forms that do not cancel."""
    square = speed * speed + 2 * pull * height
    if speed > 0 and square >= 0:
        return 2 * height / (speed + math.sqrt(square))
    return (math.sqrt(square) - speed) / pull if pull > 0 else math.inf


@inner
def _push_forward(metric: Metric, momentum: Floats, velocity: Floats) -> None:
    root, scale, cross = metric
    n_shared = len(root)
    for i in range(n_shared):
        total = 0.0
        for j in range(n_shared):
            total += root[i, j] * momentum[j]
        velocity[i] = total
    for i in range(len(scale)):
        total = scale[i] * momentum[n_shared + i]
        for j in range(n_shared):
            total -= cross[i, j] * velocity[j]
        velocity[n_shared + i] = total


@inner
def _pull_back(metric: Metric, force: Floats, out: Floats, shared: Floats) -> None:
    """The transpose of `_push_forward`."""
    root, scale, cross = metric
    n_shared = len(root)
    for j in range(n_shared):
        shared[j], out[j] = force[j], 0.0
    for i in range(len(scale)):
        out[n_shared + i] = scale[i] * force[n_shared + i]
        for j in range(n_shared):
            shared[j] -= cross[i, j] * force[n_shared + i]
    for i in range(n_shared):
        for j in range(n_shared):
            out[j] += root[i, j] * shared[i]


class ReflectiveHMC:
    """Short trajectories under a metric that is the target's mean curvature during tuning.

    The spread of the draws would be the wrong metric: the target is a conditional distribution,
    narrower than the marginal one, and changes from move to move.

    Parameters
    ----------
    least_curvature
        For each coordinate, added to what is measured, so that a flat target has a scale.
    n_local
        How many of the last coordinates interact with the earlier ones only.
    """

    def __init__(self, min_curvature: Floats, n_local: int) -> None:
        self._min_curvature = min_curvature
        self._n_shared = len(min_curvature) - n_local
        self._curvature = np.zeros((self._n_shared + 1, len(min_curvature)))
        self._metric = self._factorise()
        self._tilt = np.zeros(len(min_curvature))
        self._log_step = math.log(0.3)
        self._n_tuned = self._n_measured = 0

    def move(
        self,
        position: Floats,
        target: Target,
        constraints: LinearConstraints,
        rng: Generator,
        tune: bool,
    ) -> tuple[Floats, float]:
        """The next position, and the proposal's acceptance probability."""
        log_density, gradient = target(position)
        is_due = self._n_tuned < 50 or self._n_tuned % _MOVES_PER_MEASUREMENT == 0
        if (tune and is_due) or not self._n_measured:
            self._measure(position, gradient, target)
        if tune and np.isfinite(gradient).all():
            # The mean force is zero but for the part that the constraints balance.
            self._tilt += (gradient - self._tilt) * 4 / (self._n_tuned + 20)

        duration, longest = rng.uniform(*_DURATION), math.exp(self._log_step)
        # Now and then a much shorter step, for corners where the curvature is far above its mean.
        longest *= 0.2 if rng.random() < 0.02 else 1.0
        n_steps = min(math.ceil(duration / longest), _MAX_STEPS)
        step = min(duration / n_steps, longest)
        proposal, momentum = position.copy(), rng.standard_normal(len(position))
        gain = float(momentum @ momentum) / 2 - log_density
        for kick in [step / 2] + [step] * (n_steps - 1):
            if not leapfrog(
                proposal, momentum, gradient, self._tilt, kick, step, self._metric, constraints
            ):
                gain = -math.inf
                break
            log_density, gradient = target(proposal)
            if not math.isfinite(log_density):
                break
        leapfrog(proposal, momentum, gradient, self._tilt, step / 2, 0.0, self._metric, constraints)
        gain += log_density - float(momentum @ momentum) / 2
        probability = acceptance_probability(gain) if math.isfinite(gain) else 0.0

        if tune:
            self._n_tuned += 1
            self._log_step += (probability - _ACCEPTANCE) / self._n_tuned**0.5
            self._log_step = min(self._log_step, 0.3)
        return proposal if rng.random() < probability else position, probability

    def _measure(self, position: Floats, gradient: Floats, target: Target) -> None:
        """Difference the gradient: along each shared coordinate, then all local ones at once."""
        found = np.empty_like(self._curvature)
        for row in range(len(found)):
            nudged = position.copy()
            nudged[row : row + 1 if row < self._n_shared else None] += _NUDGE
            found[row] = (gradient - target(nudged)[1]) / _NUDGE
        if np.isfinite(found).all():
            self._n_measured += 1
            # Measurements near the starting point fade.
            self._curvature += (found - self._curvature) * 4 / (self._n_measured + 3)
            self._metric = self._factorise()

    def _factorise(self) -> Metric:
        n = self._n_shared
        local = np.abs(self._curvature[n, n:]) + self._min_curvature[n:]
        cross = self._curvature[:n, n:].T / local[:, None]
        shared = (
            self._curvature[:n, :n]
            - self._curvature[:n, n:] @ cross
            + np.diag(self._min_curvature[:n])
        )
        units = np.maximum(np.abs(np.diag(shared)), self._min_curvature[:n]) ** -0.5
        values, vectors = np.linalg.eigh((shared + shared.T) / 2 * np.outer(units, units))
        root = units[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 1e-6))
        return Metric(np.ascontiguousarray(root), local**-0.5, np.ascontiguousarray(cross))
