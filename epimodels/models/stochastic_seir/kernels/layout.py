"""Where the compiled functions find each number."""

import numpy as np

from steps.numerics import Floats, inlined
from steps.state_space import Given

# Rows of a state. A model has those that its structure needs; then the transmission rate if it
# walks; and then it remembers R_t, and the onsets since the last report. The rest have recovered.
SUSCEPTIBLE, INFECTIOUS, ONSETS, EXPOSED, ASYMPTOMATIC = range(5)
ROW_NAMES = ("susceptible", "infectious", "onsets", "exposed", "asymptomatic")
WALKING_RATE, RT, TOTAL = -3, -2, -1

PARAMETERS = (
    "population",
    "transmission_rate",
    "incubation_rate",
    "recovery_rate",
    "volatility",
    "asymptomatic_share",
    "asymptomatic_infectiousness",
    "initial_infectious",
    "initial_exposed",
    "initial_asymptomatic",
)
POPULATION, TRANSMISSION, INCUBATION, RECOVERY, VOLATILITY, SHARE, INFECTIOUSNESS = range(7)
FIRST_INFECTIOUS, FIRST_EXPOSED, FIRST_ASYMPTOMATIC = range(7, 10)
REPORT_PARAMETERS = ("reporting", "dispersion")

# Columns of the inputs: how many days the current report covers so far; a factor on transmission.
DAYS_COVERED, FACTOR = range(2)

PROBABILITY, NOISE, INFECTED, LEFT, RESTING, UNSEEN, TILT, LOG_TOTAL = range(8)  # Rows of work.

STRUCTURE, WALKS, DISTRIBUTION = range(3)  # The settings.
STRUCTURES = ("sir", "seir", "seair")
SIR, SEIR, SEAIR = range(3)
DISTRIBUTIONS = ("poisson", "negative_binomial", "normal")
POISSON, NEGATIVE_BINOMIAL, NORMAL = range(3)


@inlined
def is_valid(parameters: Floats) -> bool:
    """A prior may stray outside the parameters' ranges, where the density is zero."""
    for value in parameters:
        if not 0 <= value < np.inf:
            return False
    return (
        parameters[SHARE] <= 1 and parameters[RECOVERY] > 0 and first_susceptible(parameters) >= 0
    )


@inlined
def first_susceptible(parameters: Floats) -> float:
    infected = np.rint(parameters[FIRST_INFECTIOUS]) + np.rint(parameters[FIRST_EXPOSED])
    return parameters[POPULATION] - infected - np.rint(parameters[FIRST_ASYMPTOMATIC])


@inlined
def fill_first(particles: Floats, given: Given) -> None:
    """The state on the day before the first."""
    particles[SUSCEPTIBLE].fill(max(first_susceptible(given.parameters), 0.0))
    particles[INFECTIOUS].fill(max(np.rint(given.parameters[FIRST_INFECTIOUS]), 0.0))
    if given.settings[STRUCTURE] != SIR:
        particles[EXPOSED].fill(max(np.rint(given.parameters[FIRST_EXPOSED]), 0.0))
    if given.settings[STRUCTURE] == SEAIR:
        particles[ASYMPTOMATIC].fill(max(np.rint(given.parameters[FIRST_ASYMPTOMATIC]), 0.0))
    if given.settings[WALKS]:
        particles[WALKING_RATE].fill(given.parameters[TRANSMISSION])
