"""The SEIR equations, advanced over one time step by the classical Runge-Kutta method."""

import math
from typing import Any

from steps.numerics import Floats, inlined, kernel

UNSTABLE_ABOVE = 2.785  # The method blows up once a part times the fastest rate exceeds this.
_MAX_SUBSTEPS = 200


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
