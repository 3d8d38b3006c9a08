"""The model as compiled functions: how the path moves, and how it is observed.

A path's row is the regime, then the logs of S, E, I and R. The parameters are laid out as the
constants below say, followed by each regime's modifier and the transition matrix by rows. The
settings are the number of regimes, and of substeps (0 to suit the rates). The one input is the
reporting period of each time. The SEIR equations advance by the classical Runge-Kutta method.
"""

import math
from typing import Any

from numpy.random import Generator

from steps.numerics import (
    Floats,
    add_log_dirichlet,
    draw_log_dirichlet,
    exp,
    fill_uniform,
    inlined,
    kernel,
    log,
    log_beta_tail,
    log_gamma,
)
from steps.state_space import Given

PATH_COLUMNS = ("regime", "log_susceptible", "log_exposed", "log_infectious", "log_recovered")
REGIME, SUSCEPTIBLE, EXPOSED, INFECTIOUS, RECOVERED = range(5)
INCUBATION, TRANSMISSION, RECOVERY, PROCESS_PRECISION, FIRST_CONCENTRATION = range(5)
FIRST_MODIFIER = FIRST_CONCENTRATION + 4
OBSERVATION_PRECISION, DETECTION_LIMIT, FIRST_REPORTING = range(3)
N_WORK = 8  # The Dirichlet shapes, then rows for anything.
FLOOR = 1e-6
_MIN_PRECISION, _MAX_PRECISION = 1e-6, 1e12  # Beyond these, floats lose the densities.
_NEARLY_ONE = 1 - 2.0**-53
UNSTABLE_ABOVE = 2.785  # The method blows up once a part times the fastest rate exceeds this.
_MAX_SUBSTEPS = 200


@kernel
def draw_transition(
    t: int, previous: Floats, current: Floats, given: Given, rng: Generator
) -> None:
    draw_regimes(regime_probabilities(t, given), previous, current, rng)
    shapes = dirichlet_shapes(t, previous, current, given)
    draw_log_dirichlet(shapes, current[SUSCEPTIBLE : RECOVERED + 1], given.work[4:], rng)


@kernel
def log_transition(t: int, previous: Floats, current: Floats, given: Given, out: Floats) -> None:
    add_log_entries(regime_probabilities(t, given), previous, current, out)
    shapes = dirichlet_shapes(t, previous, current, given)
    add_log_dirichlet(shapes, current[SUSCEPTIBLE : RECOVERED + 1], given.work[4], out)
    if not is_possible(given):
        out.fill(-math.inf)


@kernel
def is_possible(given: Given) -> bool:
    """Whether the path's parameters are in range, which a user's prior does not ensure."""
    precision = given.parameters[PROCESS_PRECISION]
    return float(given.parameters.min()) >= 0 and _MIN_PRECISION < precision < _MAX_PRECISION


@kernel
def regime_probabilities(t: int, given: Given) -> Floats:
    """The probability of each regime (column) at time `t`, after each regime (row)."""
    n_regimes = given.settings[0]
    probabilities = (
        given.parameters[FIRST_MODIFIER + n_regimes :].copy().reshape(n_regimes, n_regimes)
    )
    if t == 0:
        probabilities.fill(1 / n_regimes)
    return probabilities


@kernel
def draw_regimes(probabilities: Floats, previous: Floats, current: Floats, rng: Generator) -> None:
    """Draw each particle's regime from its row of `probabilities`."""
    fill_uniform(current[REGIME], rng)
    for i in range(current.shape[1]):
        before, regime, rest = int(previous[REGIME, i]), 0, current[REGIME, i]
        for candidate in range(len(probabilities) - 1):
            rest -= probabilities[before, candidate]
            regime += rest >= 0
        current[REGIME, i] = regime


@kernel
def add_log_entries(table: Floats, previous: Floats, current: Floats, out: Floats) -> None:
    """Add the log of the entry for each particle's pair of regimes. The table is overwritten."""
    for row in table:
        for regime in range(len(row)):
            row[regime] = log(row[regime])
    for i in range(len(out)):
        out[i] += table[int(previous[REGIME, i]), int(current[REGIME, i])]


@kernel
def dirichlet_shapes(t: int, previous: Floats, current: Floats, given: Given) -> Floats:
    """The shapes of each particle's compartments, given its past and its regime at time `t`."""
    parameters, shapes, transmission_rates = given.parameters, given.work[:4], given.work[4]
    if t == 0:
        for row in range(4):
            shapes[row].fill(parameters[FIRST_CONCENTRATION + row])
        return shapes
    incubation, recovery = parameters[INCUBATION], parameters[RECOVERY]
    transmission = parameters[TRANSMISSION]
    precision = min(max(parameters[PROCESS_PRECISION], _MIN_PRECISION), _MAX_PRECISION)
    for i in range(len(transmission_rates)):
        transmission_rates[i] = transmission * parameters[FIRST_MODIFIER + int(current[REGIME, i])]
    for row in range(4):
        shape, logs = shapes[row], previous[SUSCEPTIBLE + row]
        for i in range(len(shape)):
            shape[i] = exp(logs[i])
    advance(shapes, transmission_rates, incubation, recovery, substeps_of(given))
    for row in range(4):
        shape = shapes[row]
        for i in range(len(shape)):
            share = shape[i] if shape[i] > FLOOR else FLOOR
            shape[i] = precision * (share if share < 1.0 else 1.0)  # Only if a step blows up.
    return shapes


@kernel
def substeps_of(given: Given) -> int:
    rates = given.parameters
    return given.settings[1] or stable_substeps(
        rates[INCUBATION], rates[TRANSMISSION], rates[RECOVERY]
    )


@kernel
def reporting_at(t: int, given: Given) -> float:
    """The share of the infectious who are reported at time `t`."""
    return given.observation_parameters[0, FIRST_REPORTING + int(given.inputs[t, 0])]


@kernel
def can_observe(t: int, given: Given) -> bool:
    """Whether the observation's parameters are in range."""
    precision = given.observation_parameters[0, OBSERVATION_PRECISION]
    return _MIN_PRECISION < precision < _MAX_PRECISION and 0 < reporting_at(t, given) <= 1


@kernel
def has_usable_data(t: int, given: Given) -> bool:
    """Whether there are observations to steer by, and parameters that make sense of them."""
    return given.observations.shape[1] > 0 and is_possible(given) and can_observe(t, given)


@kernel
def log_observation(t: int, stream: int, current: Floats, given: Given, out: Floats) -> None:
    """The beta density; under the detection limit, the probability of being there."""
    precision = given.observation_parameters[0, OBSERVATION_PRECISION]
    limit = given.observation_parameters[0, DETECTION_LIMIT]
    if not can_observe(t, given):
        out.fill(-math.inf)
        return
    is_detected = given.observations[t, 0] >= limit
    value = given.observations[t, 0] if is_detected else limit
    log_odds = math.log(value) - math.log1p(-value)
    log_scale, logs = log(precision * reporting_at(t, given)), current[INFECTIOUS]
    constant = log_gamma(precision) + precision * math.log1p(-value)
    shapes = given.work[4]
    for i in range(len(out)):
        shapes[i] = exp(log_scale + logs[i])
    for i in range(len(out)):
        rest = precision - shapes[i] if precision > shapes[i] else 1e-300
        out[i] += constant + shapes[i] * log_odds - log_gamma(1.0 + shapes[i]) - log_gamma(rest)
    if is_detected:
        constant = log_scale - math.log(value) - math.log1p(-value)
        for i in range(len(out)):
            out[i] += constant + logs[i]  # The shape's own log, which may be far below -708.
    else:
        for i in range(len(out)):
            out[i] += log_beta_tail(limit, shapes[i], precision - shapes[i])


@kernel
def draw_observation(
    t: int, stream: int, current: Floats, given: Given, out: Floats, rng: Generator
) -> None:
    precision = given.observation_parameters[0, OBSERVATION_PRECISION]
    shapes, logs = given.work[:2], given.work[2:4]
    for i in range(len(out)):
        share = reporting_at(t, given) * exp(current[INFECTIOUS, i])
        shapes[0, i] = precision * max(share, 1e-300)
        shapes[1, i] = precision * max(1.0 - share, 1e-300)
    draw_log_dirichlet(shapes, logs, given.work[4:], rng)
    for i in range(len(out)):
        value = min(exp(logs[0, i]), _NEARLY_ONE)
        out[i] = value if value >= given.observation_parameters[0, DETECTION_LIMIT] else 0.0


@kernel
def fastest_rate(incubation_rate: Any, transmission_rate: Any, recovery_rate: Any) -> Any:
    """The equations' largest eigenvalue, in size, at the start of an epidemic."""
    half_gap = (incubation_rate - recovery_rate) / 2
    root = (half_gap * half_gap + incubation_rate * transmission_rate) ** 0.5
    return (incubation_rate + recovery_rate) / 2 + root


@kernel
def stable_substeps(incubation_rate: float, transmission_rate: float, recovery_rate: float) -> int:
    """Enough parts for each to be no longer than the equations' shortest time scale."""
    fastest = fastest_rate(incubation_rate, transmission_rate, recovery_rate)
    return max(1, math.ceil(fastest)) if fastest < _MAX_SUBSTEPS else _MAX_SUBSTEPS


@kernel
def advance(
    compartments: Floats,
    transmission_rates: Floats,
    incubation_rate: float,
    recovery_rate: float,
    substeps: int,
) -> None:
    """Move each column of S, E, I and R on by one time step, in place."""
    susceptible, exposed = compartments[0], compartments[1]
    infectious, recovered = compartments[2], compartments[3]
    length = 1.0 / substeps
    for _ in range(substeps):
        for i in range(len(transmission_rates)):
            state = susceptible[i], exposed[i], infectious[i]
            rates = transmission_rates[i] * length, incubation_rate * length, recovery_rate * length
            infections, onsets, recoveries = _runge_kutta_flows(state, rates)
            # Each flow leaves one compartment and enters the next, so nobody is lost.
            susceptible[i] = state[0] - infections
            exposed[i] = state[1] + infections - onsets
            infectious[i] = state[2] + onsets - recoveries
            recovered[i] += recoveries


Triple = tuple[float, float, float]


@inlined
def _runge_kutta_flows(state: Triple, rates: Triple) -> Triple:
    first = _flows(state, rates, (0.0, 0.0, 0.0), 0.0)
    second = _flows(state, rates, first, 0.5)
    third = _flows(state, rates, second, 0.5)
    fourth = _flows(state, rates, third, 1.0)
    return (
        (first[0] + 2.0 * (second[0] + third[0]) + fourth[0]) * (1 / 6),
        (first[1] + 2.0 * (second[1] + third[1]) + fourth[1]) * (1 / 6),
        (first[2] + 2.0 * (second[2] + third[2]) + fourth[2]) * (1 / 6),
    )


@inlined
def _flows(state: Triple, rates: Triple, earlier: Triple, share: float) -> Triple:
    """Infections, onsets and recoveries, once a `share` of the `earlier` flows has passed."""
    susceptible = state[0] - share * earlier[0]
    exposed = state[1] + share * (earlier[0] - earlier[1])
    infectious = state[2] + share * (earlier[1] - earlier[2])
    return rates[0] * susceptible * infectious, rates[1] * exposed, rates[2] * infectious
