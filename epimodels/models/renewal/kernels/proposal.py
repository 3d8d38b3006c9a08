"""Draw each day's R_t where the look-ahead's notes point, and some from the prior for safety."""

import math

from numpy.random import Generator

from epimodels.models.renewal.kernels import layout as at
from epimodels.models.renewal.kernels import transition
from epimodels.models.renewal.kernels.transition import folded_normal, move_densities
from steps.numerics import Floats, exp, inlined, kernel, log, log_normal
from steps.state_space import Given

# The shares drawn from the prior. No weight can exceed their inverse.
_UNGUIDED, _UNGUIDED_AT_FIRST = 0.1, 0.3
_UNGUIDED_JUMPS = 0.3  # The look-ahead misjudges a jump that another soon follows.


@kernel
def propose(t: int, previous: Floats, current: Floats, given: Given, rng: Generator) -> None:
    if t == 0:
        _propose_first_day(current, given, rng)
        return
    for i in range(current.shape[1]):
        yesterday, lot = previous[at.RT, i], rng.random()
        if lot < _UNGUIDED:
            rt = transition.draw_rt(yesterday, given.parameters, rng)
        elif lot < _UNGUIDED + (1.0 - _UNGUIDED) * previous[at.JUMP_CHANCE, i]:
            rt = abs(previous[at.JUMP_MEAN, i] + previous[at.JUMP_SD, i] * rng.standard_normal())
            if rng.random() < _UNGUIDED_JUMPS:
                rt = rng.random() * (yesterday + given.parameters[at.MAX_JUMP])
        else:
            centre = yesterday + previous[at.WALK_SHIFT, i]
            rt = abs(centre + previous[at.WALK_SD, i] * rng.standard_normal())
        transition.draw_day(t, rt, previous, current, i, given, rng)


@kernel
def log_correction(t: int, previous: Floats, current: Floats, given: Given, out: Floats) -> None:
    if t == 0:
        _correct_first_day(current, given, out)
        return
    step_size, chance = given.parameters[at.STEP_SIZE], given.parameters[at.CHANGE_PROBABILITY]
    max_jump, rt, yesterday = given.parameters[at.MAX_JUMP], current[at.RT], previous[at.RT]
    for i in range(len(out)):
        walk = folded_normal(
            rt[i], yesterday[i] + previous[at.WALK_SHIFT, i], previous[at.WALK_SD, i]
        )
        jump = folded_normal(rt[i], previous[at.JUMP_MEAN, i], previous[at.JUMP_SD, i])
        reach = yesterday[i] + max_jump
        jump += _UNGUIDED_JUMPS * ((1.0 / reach if rt[i] <= reach else 0.0) - jump)
        guided = walk + previous[at.JUMP_CHANCE, i] * (jump - walk)
        by_walk, by_change = move_densities(rt[i], yesterday[i], step_size, chance, max_jump)
        prior = (
            by_walk + by_change + 1e-300
        )  # As in the transition, underflow is not impossibility.
        out[i] += log(prior / (_UNGUIDED * prior + (1.0 - _UNGUIDED) * guided))


@inlined
def _first_day_guide(given: Given) -> tuple[float, float, float, float]:
    """The mean and sd of the lot, and of the log of R_t × seed, around the rough path."""
    lowest, highest = given.parameters[at.MIN_INITIAL_RT], given.parameters[at.MAX_INITIAL_RT]
    width, infections = highest - lowest + 1e-9, given.inputs[0, at.GUESSED_INFECTIONS]
    vagueness, rt = 0.2 + 1.0 / math.sqrt(infections), given.inputs[0, at.GUESSED_RT]
    lot = min(max((rt - lowest) / width, 0.1), 0.9)
    return lot, min(vagueness * rt / width, 0.3), math.log(infections), vagueness


@kernel
def _propose_first_day(current: Floats, given: Given, rng: Generator) -> None:
    lot_mean, lot_sd, log_mean, log_sd = _first_day_guide(given)
    for i in range(current.shape[1]):
        if rng.random() < _UNGUIDED_AT_FIRST:
            transition.draw_first_day(current, i, given, rng)
        else:
            lot = lot_mean + lot_sd * rng.standard_normal()
            mean = math.exp(log_mean + log_sd * rng.standard_normal())
            transition.begin(mean / _divisor(lot, given), lot, current, i, given, rng)


@kernel
def _correct_first_day(current: Floats, given: Given, out: Floats) -> None:
    lot_mean, lot_sd, log_mean, log_sd = _first_day_guide(given)
    for i in range(len(out)):
        seed, lot = current[at.DRIVE, i], current[at.LOT, i]
        guided = log_normal(lot, lot_mean, lot_sd) - log(seed)
        guided += log_normal(log(seed * _divisor(lot, given)), log_mean, log_sd)
        excess = exp(guided - transition.log_first_day(seed, lot, given.parameters))
        out[i] -= log(_UNGUIDED_AT_FIRST + (1.0 - _UNGUIDED_AT_FIRST) * excess)


@inlined
def _divisor(lot: float, given: Given) -> float:
    return max(transition.initial_rt(lot, given.parameters), 0.1)
