"""The log-density of the field and the parameters, with its gradient in the field.

With x for log infections, and the names of `epidemic.py`:

    rest_t = x_t − log pressure_t − log susceptible_t − offset_t       (the walk plus the pull)
    innovation_t = rest_t − persistence × rest_{t−1} + feedback × log(pressure_t / level)

`layout.py` says where each number is.
"""

import math

from epimodels.models.rt.data.setup import KNOT_SPACING
from epimodels.models.rt.kernels import layout as at
from epimodels.models.rt.kernels.epidemic import MAX_INFECTIONS, MIN_PRESSURE, MIN_SUSCEPTIBLE
from epimodels.models.rt.kernels.layout import Arrays
from epimodels.models.rt.kernels.reports import MIN_MEAN, dispersion_slope, score_reports
from steps.numerics import (
    Floats,
    Integers,
    add_scaled,
    dot,
    exp,
    fill,
    inner,
    inner_inlined,
    lean,
    log,
)


@lean
def log_density(
    arrays: Arrays,
    field: Floats,
    parameters: Floats,
    changes: Integers,
    first: int,
    last: int,
    gradient: Floats,
) -> float:
    """As `steps.latent_gaussian` asks. A part of the field lies within one area's block."""
    (n_areas, n_days), block = arrays.imports.shape, block_size(arrays)
    total = _set_parameters(arrays, parameters)
    fill(gradient, 0.0)
    for i in range(first, last):
        slope = arrays.prior[1, i] * (arrays.prior[0, i] - field[i])
        total -= 0.5 * slope * (arrays.prior[0, i] - field[i])
        if len(gradient):
            gradient[i] = slope

    areas, start, stop = range(n_areas), 0, n_days
    if last < len(field):
        area, stride = first // block, arrays.sizes[at.STRIDE]
        areas = range(area, area + 1)
        if math.isinf(arrays.by_area[at.POPULATION, area]):  # Otherwise every later day feels it.
            reach = arrays.sizes[at.N_SEED_DAYS] + arrays.sizes[at.LONGEST_REPORT] + 1
            first_day = first_day_of(arrays, area)
            start = max((first_day - last) // stride + 1, 0)
            stop = min((first_day - first) // stride + 1 + reach, n_days)
    elif len(arrays.knots):
        total += _shared_walk(arrays, field, gradient)

    for area in areas:
        own_changes = changes[area * n_days : (area + 1) * n_days]
        total += _innovations(arrays, field, own_changes, area, start, stop)
        if len(gradient):
            fill(arrays.work[area, at.OF_INFECTIONS], 0.0)
        for stream in range(len(arrays.streams)):
            total += _stream(arrays, field, stream, area, start, stop, gradient)
        if len(gradient):
            _add_epidemic_gradient(arrays, field, area, gradient)
    return total


@inner_inlined
def block_size(arrays: Arrays) -> int:
    return at.N_SEEDS + arrays.sizes[at.STRIDE] * arrays.imports.shape[1]


@inner_inlined
def first_day_of(arrays: Arrays, area: int) -> int:
    """Where the area's first log infections are. Each later day is a stride before."""
    return (area + 1) * block_size(arrays) - at.N_SEEDS - arrays.sizes[at.STRIDE]


@inner_inlined
def area_value(arrays: Arrays, field: Floats, row: int, area: int) -> float:
    place = arrays.places[row, area]
    return arrays.by_area[row, area] if place < 0 else field[place]


@inner_inlined
def stream_scalar(arrays: Arrays, stream: int, which: int) -> float:
    return arrays.scalars[at.N_SCALARS + at.N_STREAM_SCALARS * stream + which]


@inner_inlined
def first_knot(arrays: Arrays, field: Floats) -> int:
    return len(field) - arrays.knots[-1] - 2


@inner_inlined
def knot_prior(arrays: Arrays, knot: int) -> tuple[float, float]:
    """A knot's sd given the one before, and the share of that one which it keeps."""
    if not knot:
        return 0.5 * arrays.scalars[at.INITIAL_SPREAD], 0.0
    return arrays.scalars[at.SHARED_STEP], arrays.scalars[at.PERSISTENCE] ** KNOT_SPACING


@inner_inlined
def weekday_mean(field: Floats, first: int) -> float:
    total = 0.0
    for weekday in range(7):
        total += math.exp(field[first + weekday])
    return total / 7


@inner_inlined
def _add_at(gradient: Floats, place: int, slope: float) -> None:
    if place >= 0:
        gradient[place] += slope


@inner
def _set_parameters(arrays: Arrays, parameters: Floats) -> float:
    """Put them among the scalars, and give their log-prior on the scale on which they move."""
    total = 0.0
    for i, moved in enumerate(parameters):
        row = arrays.parameters[i]
        value = 1.0 / (1.0 + math.exp(-moved)) if row[at.IS_LOG_ODDS] else math.exp(moved)
        if row[at.PLACE] >= 0:
            arrays.scalars[int(row[at.PLACE])] = value
        a, b = row[at.PRIOR_A], row[at.PRIOR_B]
        if row[at.PRIOR] == at.LOG_NORMAL:
            total -= 0.5 * ((moved - a) / b) ** 2
        elif row[at.PRIOR] == at.HALF_NORMAL:
            total += moved - 0.5 * (value / b) ** 2
        elif row[at.PRIOR] == at.BETA:
            total += a * math.log(value) + b * math.log1p(-value)
    return total


@inner
def _shared_walk(arrays: Arrays, field: Floats, gradient: Floats) -> float:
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
def _linear_terms(
    arrays: Arrays, field: Floats, row: int, area: int, start: int, out: Floats
) -> None:
    """A row of the offsets with its regression, on as many days from `start` as `out` has."""
    fill(out, 0.0)
    add_scaled(out, arrays.offsets[row, area, start:], 1.0, len(out))
    for column in range(arrays.sizes[at.N_OWN_COLUMNS]):
        if arrays.columns[column, 0] == row:
            coefficient = field[arrays.slots[area, arrays.columns[column, 1]]]
            add_scaled(out, arrays.design[column, area, start:], coefficient, len(out))


@inner
def _add_linear_gradient(arrays: Arrays, row: int, area: int, gradient: Floats) -> None:
    of_offset = arrays.of_offsets[row, area]
    for column in range(arrays.sizes[at.N_OWN_COLUMNS]):
        if arrays.columns[column, 0] == row:
            place = arrays.slots[area, arrays.columns[column, 1]]
            gradient[place] += dot(of_offset, arrays.design[column, area], len(of_offset))


@inner
def _convolve(arrays: Arrays, pmf: int, series: Floats, start: int, out: Floats) -> None:
    """Add a series that begins with the seed days, delayed by a pmf, on the days from `start`."""
    today = arrays.sizes[at.N_SEED_DAYS] + start
    for k in range(arrays.pmf_lengths[pmf]):
        add_scaled(out, series[today - k :], arrays.pmfs[pmf, k], len(out))


@inner
def _add_convolution_gradient(arrays: Arrays, pmf: int, of_out: Floats, of_series: Floats) -> None:
    for k in range(arrays.pmf_lengths[pmf]):
        add_scaled(
            of_series[arrays.sizes[at.N_SEED_DAYS] - k :], of_out, arrays.pmfs[pmf, k], len(of_out)
        )


@inner
def _innovations(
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
    _convolve(arrays, 0, work[at.SOURCES], begin, pressure)
    _linear_terms(arrays, field, 0, area, begin, rest)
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
def _add_epidemic_gradient(arrays: Arrays, field: Floats, area: int, gradient: Floats) -> None:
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
    _add_convolution_gradient(arrays, 0, of_pressure, of_infections)
    _add_linear_gradient(arrays, 0, area, gradient)
    _add_at(gradient, arrays.places[at.LEVEL, area], of_level)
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
            _add_at(gradient, arrays.places[at.SEED_LEVEL, area], of_log)
            _add_at(gradient, arrays.places[at.SEED_GROWTH, area], of_log * (t + 1))


@inner
def _stream(
    arrays: Arrays, field: Floats, stream: int, area: int, start: int, stop: int, gradient: Floats
) -> float:
    """The log-density of a stream's noise and reports on some days, and any gradient of them."""
    work, reports, stride = arrays.work[area], arrays.reports, arrays.sizes[at.STRIDE]
    begin, total = max(start - arrays.sizes[at.LONGEST_REPORT], 0), 0.0
    delayed, multiplier = work[at.EXPECTED + 2 * stream], work[at.MULTIPLIER + 2 * stream]
    expected, factors = delayed[begin:stop], multiplier[begin:stop]
    _linear_terms(arrays, field, 1 + stream, area, begin, factors)
    first_noise = first_day_of(arrays, area) + arrays.streams[stream, at.NOISE_PLACE]
    has_noise, weekday_slot = (
        arrays.streams[stream, at.NOISE_PLACE] >= 0,
        arrays.streams[stream, at.WEEKDAY_SLOT],
    )
    if has_noise:
        for t in range(begin, stop):
            multiplier[t] += field[first_noise - stride * t]
        total += _noise(arrays, field, stream, first_noise, start, stop, gradient)
    if weekday_slot >= 0:
        monday = arrays.slots[area, weekday_slot]
        log_mean = math.log(weekday_mean(field, monday))
        for day in range(begin, min(begin + 7, stop)):
            effect = field[monday + (arrays.sizes[at.FIRST_WEEKDAY] + day) % 7] - log_mean
            for t in range(day, stop, 7):
                multiplier[t] += effect
    fill(expected, 0.0)
    _convolve(arrays, 1 + stream, work[at.INFECTIONS], begin, expected)
    for i in range(len(factors)):
        factors[i] = exp(factors[i])
        expected[i] *= factors[i]

    first, last = (
        arrays.first_reports[stream, area, start],
        arrays.first_reports[stream, area, stop],
    )
    for r in range(first, last):
        mean = MIN_MEAN
        for t in range(arrays.ends[r] + 1 - int(reports[at.LENGTH, r]), arrays.ends[r] + 1):
            mean += delayed[t]
        reports[at.MEAN, r] = mean
    dispersion = stream_scalar(arrays, stream, at.DISPERSION)
    dispersion *= math.exp(area_value(arrays, field, at.AREA_DISPERSION + stream, area))
    total += score_reports(
        reports, first, last, dispersion, stream_scalar(arrays, stream, at.OUTLIER_PROBABILITY)
    )
    if not len(gradient):
        return total

    of_offset, of_delayed = arrays.of_offsets[1 + stream, area], work[at.SCRATCH, :stop]
    fill(of_offset, 0.0)
    fill(of_delayed, 0.0)
    for r in range(first, last):
        of_mean = reports[at.SLOPE, r] / reports[at.MEAN, r]
        for t in range(arrays.ends[r] + 1 - int(reports[at.LENGTH, r]), arrays.ends[r] + 1):
            of_offset[t], of_delayed[t] = of_mean * delayed[t], of_mean * multiplier[t]
    _add_convolution_gradient(arrays, 1 + stream, of_delayed, work[at.OF_INFECTIONS])
    _add_linear_gradient(arrays, 1 + stream, area, gradient)
    if has_noise:
        for t in range(stop):
            gradient[first_noise - stride * t] += of_offset[t]
    if weekday_slot >= 0:
        monday, of_all = arrays.slots[area, weekday_slot], 0.0
        for t in range(stop):
            gradient[monday + (arrays.sizes[at.FIRST_WEEKDAY] + t) % 7] += of_offset[t]
            of_all += of_offset[t]
        of_all /= 7 * weekday_mean(field, monday)
        for place in range(monday, monday + 7):
            gradient[place] -= of_all * math.exp(field[place])
    place = arrays.places[at.AREA_DISPERSION + stream, area]
    if place >= 0:
        gradient[place] += dispersion_slope(reports, first, last, dispersion)
    return total


@inner
def _noise(
    arrays: Arrays, field: Floats, stream: int, first: int, start: int, stop: int, gradient: Floats
) -> float:
    sd, kept = (
        stream_scalar(arrays, stream, at.NOISE_SD),
        stream_scalar(arrays, stream, at.NOISE_PERSISTENCE),
    )
    stride, squares, later = arrays.sizes[at.STRIDE], 0.0, 1.0 / (sd**2 * (1.0 - kept**2))
    for t in range(start, stop):
        place = first - stride * t
        innovation = field[place] - kept * field[place + stride] if t else field[place]
        slope = innovation * (later if t else 1.0 / sd**2)
        squares += slope * innovation
        if len(gradient):
            gradient[place] -= slope
            if t:
                gradient[place + stride] += kept * slope
    return 0.5 * ((stop - max(start, 1)) * math.log(later) - squares) - math.log(sd)
