"""The density of the walks, as a function of the log infections.

With x for log infections, and the names of `epidemic.py`:

    rest_t = x_t − log pressure_t − log susceptible_t − offset_t       (the walk plus the pull)
    innovation_t = rest_t − persistence × rest_{t−1} + feedback × log(pressure_t / level)
"""

import math

from epimodels.models.rt.kernels import layout as at
from epimodels.models.rt.kernels.access import (
    add_at,
    add_convolution_gradient,
    add_linear_gradient,
    area_value,
    convolve,
    first_day_of,
    first_knot,
    knot_prior,
    linear_terms,
)
from epimodels.models.rt.kernels.epidemic import MAX_INFECTIONS, MIN_PRESSURE, MIN_SUSCEPTIBLE
from epimodels.models.rt.kernels.layout import Arrays
from steps.numerics import (
    Floats,
    Integers,
    add_scaled,
    exp,
    fill,
    inner,
    log,
)


@inner
def score_shared_walk(arrays: Arrays, field: Floats, gradient: Floats) -> float:
    total, first = 0.0, first_knot(arrays, field)
    for i in range(first, len(field)):
        sd, kept = knot_prior(arrays, i - first)
        standard = (field[i] - kept * field[i - 1]) / sd
        total -= 0.5 * standard**2 + math.log(sd)
        if len(gradient):
            gradient[i] -= standard / sd
            gradient[i - 1] += kept * standard / sd
    return total


@inner
def score_innovations(
    arrays: Arrays, field: Floats, changes: Integers, area: int, start: int, stop: int
) -> float:
    """The log-density of the innovations and changes on some days. It fills in the infections."""
    work, scalars, n_before = arrays.work[area], arrays.scalars, arrays.sizes[at.N_SEED_DAYS]
    stride, begin = arrays.sizes[at.STRIDE], max(start - arrays.sizes[at.LONGEST_REPORT], 0)
    first_x, logs = first_day_of(arrays, area), work[at.SCRATCH]
    seed, growth = (
        area_value(arrays, field, at.SEED_LEVEL, area),
        area_value(arrays, field, at.SEED_GROWTH, area),
    )
    for t in range(begin - n_before, stop):
        logs[n_before + t] = field[first_x - stride * t] if t >= 0 else seed + growth * (t + 1)
    logs, infections = logs[begin : n_before + stop], work[at.INFECTIONS, begin : n_before + stop]
    sources, n_too_many = work[at.SOURCES, begin : n_before + stop], 0
    for i in range(len(logs)):
        infections[i] = sources[i] = exp(logs[i])
        n_too_many += infections[i] > MAX_INFECTIONS
    if n_too_many:
        return -math.inf
    since = max(begin - n_before, 0)
    add_scaled(
        work[at.SOURCES, n_before + since :], arrays.imports[area, since:], 1.0, stop - since
    )

    pressure, log_pressure = work[at.PRESSURE, begin:stop], work[at.LOG_PRESSURE, begin:stop]
    rest, today = work[at.REST, begin:stop], logs[n_before:]
    fill(pressure, MIN_PRESSURE)
    convolve(arrays, 0, work[at.SOURCES], begin, pressure)
    linear_terms(arrays, field, 0, area, begin, rest)
    for i in range(len(rest)):
        log_pressure[i] = log(pressure[i])
        rest[i] = today[i] - log_pressure[i] - rest[i]
    if len(arrays.knots):
        knots = field[first_knot(arrays, field) :]
        for t in range(begin, stop):
            knot, share = arrays.knots[t], arrays.knot_shares[t]
            rest[t - begin] -= (1.0 - share) * knots[knot] + share * knots[knot + 1]
    left = population = arrays.by_area[at.POPULATION, area]
    if not math.isinf(population):
        for t in range(stop):
            # Past the floor, further infections change nothing.
            work[at.SUSCEPTIBLES, t] = left if left > MIN_SUSCEPTIBLE * population else math.inf
            rest[t] -= math.log(max(left / population, MIN_SUSCEPTIBLE))
            left -= infections[n_before + t]

    level, squares, n_changes = area_value(arrays, field, at.LEVEL, area), 0.0, 0
    narrow, wide = 1.0 / scalars[at.STEP] ** 2, 1.0 / scalars[at.CHANGE_SIZE] ** 2
    for t in range(start, stop):
        innovation, precision = work[at.REST, t], wide if changes[t] else narrow
        if t:
            innovation -= scalars[at.PERSISTENCE] * work[at.REST, t - 1]
            innovation += scalars[at.FEEDBACK] * (work[at.LOG_PRESSURE, t] - level)
            n_changes += changes[t]
        else:
            precision = 1.0 / scalars[at.INITIAL_SPREAD] ** 2
        work[at.INNOVATION, t], work[at.PRECISION, t] = innovation, precision
        squares += precision * innovation * innovation
    n_steady = stop - max(start, 1) - n_changes
    total = 0.5 * (n_steady * math.log(narrow) + n_changes * math.log(wide) - squares)
    if arrays.sizes[at.HAS_CHANGES]:
        probability = scalars[at.CHANGE_PROBABILITY]
        total += n_steady * math.log1p(-probability)
        total += n_changes * math.log(probability) if n_changes else 0.0
    return total - math.log(scalars[at.INITIAL_SPREAD])


@inner
def add_epidemic_gradient(arrays: Arrays, field: Floats, area: int, gradient: Floats) -> None:
    """Add that of the innovations, and carry the gradient in the infections to the field."""
    work, n_before, n_days = (
        arrays.work[area],
        arrays.sizes[at.N_SEED_DAYS],
        arrays.imports.shape[1],
    )
    persistence, feedback = arrays.scalars[at.PERSISTENCE], arrays.scalars[at.FEEDBACK]
    of_offset, of_pressure = arrays.of_offsets[0, area], work[at.SCRATCH, :n_days]
    of_infections, of_next, of_level = work[at.OF_INFECTIONS], 0.0, 0.0
    for t in range(n_days - 1, -1, -1):
        of_innovation = arrays.force[area, t] - work[at.PRECISION, t] * work[at.INNOVATION, t]
        of_offset[t], of_next = persistence * of_next - of_innovation, of_innovation
        of_pull = feedback * of_innovation if t else 0.0
        of_pressure[t], of_level = (
            (of_offset[t] + of_pull) / work[at.PRESSURE, t],
            of_level - of_pull,
        )
    add_convolution_gradient(arrays, 0, of_pressure, of_infections)
    add_linear_gradient(arrays, 0, area, gradient)
    add_at(gradient, arrays.places[at.LEVEL, area], of_level)
    if len(arrays.knots):
        of_knots = gradient[first_knot(arrays, field) :]
        for t in range(n_days):
            of_knots[arrays.knots[t]] += (1.0 - arrays.knot_shares[t]) * of_offset[t]
            of_knots[arrays.knots[t] + 1] += arrays.knot_shares[t] * of_offset[t]
    if not math.isinf(arrays.by_area[at.POPULATION, area]):
        of_infected = 0.0
        for t in range(n_days - 1, -1, -1):
            of_infections[n_before + t] += of_infected
            of_infected -= of_offset[t] / work[at.SUSCEPTIBLES, t]

    stride = arrays.sizes[at.STRIDE]
    first_x = first_day_of(arrays, area)
    for t in range(-n_before, n_days):
        of_log = of_infections[n_before + t] * work[at.INFECTIONS, n_before + t]
        if t >= 0:
            gradient[first_x - stride * t] += of_log - of_offset[t]
        else:
            add_at(gradient, arrays.places[at.SEED_LEVEL, area], of_log)
            add_at(gradient, arrays.places[at.SEED_GROWTH, area], of_log * (t + 1))
