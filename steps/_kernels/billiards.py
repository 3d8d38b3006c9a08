"""Hamiltonian motion inside a polytope, for posteriors that are cut off by linear constraints.

A particle that reaches a wall bounces off it. That keeps volume, energy and reversibility, so a
posterior that presses against a wall costs no more than one that does not (Neal 2011, section 5.1).

A bounce in the middle of a leap would cost accuracy in proportion to the force against the wall. So
the steady part of the force, the *tilt*, acts throughout the drift, which follows exact parabolas.

The metric has the shape of an arrow: dense among the first, *shared* coordinates, while each of the
many *local* ones after them is tied to the shared ones alone. Its cost is linear in the local ones.
Momentum is kept in the coordinates in which the metric is the identity.
"""

import math
from typing import NamedTuple

import numpy as np

from steps._kernels.coupled_chains import Integers, inner
from steps._kernels.dynamics import Floats
from steps._kernels.vector_math import kernel

_MOST_BOUNCES = 1000


class Walls(NamedTuple):
    """The region `normals @ position + offset >= 0`, with `normals` as compressed sparse rows."""

    first: Integers
    column: Integers
    value: Floats
    offset: Floats


class Metric(NamedTuple):
    """Velocity from momentum: shared = root @ p, and local = scale * p - lean @ shared."""

    root: Floats  # (shared, shared)
    scale: Floats  # (local,)
    lean: Floats  # (local, shared)


@kernel
def leap(
    position: Floats,
    momentum: Floats,
    gradient: Floats,
    tilt: Floats,
    kick: float,
    duration: float,
    metric: Metric,
    walls: Walls,
) -> bool:
    """Kick by the force less its tilt, then drift, in place. False if the particle got trapped."""
    first, column, value, offset = walls
    room = np.empty((5, len(position)))
    velocity, normal, steady, acceleration, scratch = room[0], room[1], room[2], room[3], room[4]
    _pull_back(metric, gradient, normal, scratch)
    _pull_back(metric, tilt, steady, scratch)
    _push_forward(metric, steady, acceleration)
    for i in range(len(position)):
        momentum[i] += kick * (normal[i] - steady[i])
    for _ in range(_MOST_BOUNCES):
        _push_forward(metric, momentum, velocity)
        free_time, hit = duration, -1
        for wall in range(len(offset)):
            slack, approach, pull = offset[wall], 0.0, 0.0
            for entry in range(first[wall], first[wall + 1]):
                slack += value[entry] * position[column[entry]]
                approach -= value[entry] * velocity[column[entry]]
                pull -= value[entry] * acceleration[column[entry]]
            time = _time_to_fall(max(slack, 0.0), approach, pull)
            if time < free_time:
                free_time, hit = time, wall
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
    root, scale, lean = metric
    n_shared = len(root)
    for i in range(n_shared):
        total = 0.0
        for j in range(n_shared):
            total += root[i, j] * momentum[j]
        velocity[i] = total
    for i in range(len(scale)):
        total = scale[i] * momentum[n_shared + i]
        for j in range(n_shared):
            total -= lean[i, j] * velocity[j]
        velocity[n_shared + i] = total


@inner
def _pull_back(metric: Metric, force: Floats, out: Floats, shared: Floats) -> None:
    """The transpose of `_push_forward`."""
    root, scale, lean = metric
    n_shared = len(root)
    for j in range(n_shared):
        shared[j], out[j] = force[j], 0.0
    for i in range(len(scale)):
        out[n_shared + i] = scale[i] * force[n_shared + i]
        for j in range(n_shared):
            shared[j] -= lean[i, j] * force[n_shared + i]
    for i in range(n_shared):
        for j in range(n_shared):
            out[j] += root[i, j] * shared[i]
