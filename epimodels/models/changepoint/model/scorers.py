"""Each model's observations: their density, their draws, and their layout for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import betaln, gammaln, xlogy

import steps
from epimodels.models.changepoint.kernels import (
    growth_segments,
    incidence,
    incidence_segments,
    sir_segments,
    transition,
)
from epimodels.models.changepoint.kernels.transition import Epidemic
from steps.numerics import Floats, floats
from steps.segmentation import Conditions

_OFFSET = incidence.WEEKDAY + 1


@dataclass(frozen=True)
class NewCases(steps.Scorer):
    """Negative binomial new cases, with a dispersion for each segment.

    The levels are R0 and the dispersion, and the parameter is the recovery rate. The inputs are the
    `steps` of `dynamics`, whose cases count only where none are observed.
    """

    epidemic: Epidemic
    weigh = staticmethod(sir_segments.weigh)
    log_levels = True
    dtype = "int64"

    def lay_out(self, observed: Floats, inputs: Floats, times: np.ndarray) -> Floats:
        _, exposure, susceptible = transition.rebuild(
            self.epidemic, with_cases(inputs, times, observed)
        )
        data = np.zeros((sir_segments.ROWS, len(inputs)))
        data[sir_segments.CASES, times] = observed
        data[sir_segments.EXPOSURE, times] = exposure[times]
        data[sir_segments.DAYS, times] = inputs[times, transition.DAYS]
        data[sir_segments.SUSCEPTIBLE] = susceptible
        data[sir_segments.CONSTANT] = -gammaln(data[sir_segments.CASES] + 1)
        return data

    def log_density(self, observed: Floats, given: Conditions) -> Floats:
        times, r0 = given.times, floats(given.levels[0])
        mean = transition.expected_cases(
            self.epidemic, with_cases(given.inputs, times, observed), r0
        )
        density = _log_negative_binomial(observed, mean[times], self.dispersion(given)[times])
        return np.where(r0[times] >= 0, density, -np.inf)

    def draw(self, given: Conditions, rng: Generator) -> np.ndarray:
        unknown = with_cases(given.inputs, given.times, np.nan)
        paths = floats(given.levels[0]), self.dispersion(given)
        return transition.simulate(self.epidemic, unknown, *paths, rng)[given.times]

    def dispersion(self, given: Conditions) -> Floats:
        """Its value at each time."""
        return floats(given.levels[1])


@dataclass(frozen=True)
class NewCasesOfOneDispersion(NewCases):
    """The same, with the dispersion as a second parameter."""

    prepare = staticmethod(sir_segments.prepare)

    def dispersion(self, given: Conditions) -> Floats:
        return np.full(len(given.inputs), given.parameters[sir_segments.DISPERSION])


def with_cases(inputs: Floats, times: np.ndarray, cases: Floats | float) -> Floats:
    """A copy of the inputs of `NewCases`, with these cases at these times."""
    inputs = floats(inputs)
    inputs[times, transition.CASES] = cases
    return inputs


def _log_negative_binomial(counts: Floats, means: Floats, dispersion: Floats) -> Floats:
    with np.errstate(all="ignore"):
        odds, total = means / dispersion, counts + dispersion
        density = xlogy(counts, odds) - total * np.log1p(odds)
        density -= betaln(dispersion, counts + 1.0) + np.log(total)
    return np.where((dispersion > 0) & (counts >= 0), density, -np.inf)


@dataclass(frozen=True)
class Incidence(steps.Scorer):
    """Active cases, to which each step adds a negative binomial count, or an outlier.

    The levels are the coefficients of the log incidence rate, and the parameters are the dispersion
    and the `constants`. The inputs are `kernels.incidence`'s `steps`, an offset and the design.
    """

    epidemic: Epidemic
    weigh = staticmethod(incidence_segments.weigh)
    prepare = staticmethod(incidence_segments.prepare)
    dtype = "int64"

    @property
    def constants(self) -> list[float]:
        return [self.epidemic.recovery_rate, incidence.retention(self.epidemic)]

    def lay_out(self, observed: Floats, inputs: Floats, times: np.ndarray) -> Floats:
        rows, terms = incidence_segments, inputs.shape[1] - _OFFSET - 1
        before, new = self._split(observed, inputs, times)
        data = np.zeros((rows.DESIGN + terms + rows.spare_rows(terms), len(inputs)))
        data[rows.CASES, times] = new
        data[rows.EXPOSURE, times] = before
        data[rows.EXPOSURE, 1:] *= inputs[1:, incidence.WEEKDAY]  # The first count is not a day's.
        data[rows.DAYS, times] = inputs[times, transition.DAYS]
        data[rows.OFFSET, 1:] = inputs[1:, _OFFSET]
        cases, shape = data[rows.CASES], incidence.OUTLIER_DISPERSION
        data[rows.CONSTANT] = -gammaln(cases + 1)
        outlying = np.log(incidence.OUTLIER_PROBABILITY) + gammaln(cases + shape) - gammaln(shape)
        data[rows.OUTLIER_NORMALISER] = data[rows.CONSTANT] + outlying - cases * np.log(shape)
        data[rows.DESIGN : rows.DESIGN + terms, 1:] = inputs[1:, _OFFSET + 1 :].T
        return data

    def log_density(self, observed: Floats, given: Conditions) -> Floats:
        before, new = self._split(observed, given.inputs, given.times)
        [means] = incidence.per_active_case(self.epidemic, floats(given.inputs), _rates(given))
        usual, outlying = (
            _log_negative_binomial(new, before * means[given.times], floats(dispersion))
            for dispersion in (given.parameters[0], incidence.OUTLIER_DISPERSION)
        )
        share = incidence.OUTLIER_PROBABILITY
        either = np.logaddexp(np.log1p(-share) + usual, np.log(share) + outlying)
        return np.where(given.parameters[0] > 0, either, -np.inf)

    def draw(self, given: Conditions, rng: Generator) -> np.ndarray:
        unknown = with_cases(given.inputs, given.times, np.nan)
        dispersion = floats(given.parameters[:1])
        [path] = incidence.simulate(self.epidemic, unknown, _rates(given), dispersion, rng)
        return path[given.times]

    def _split(self, observed: Floats, inputs: Floats, times: np.ndarray) -> tuple[Floats, Floats]:
        """The active cases before each observation, and the new ones in it."""
        active = np.full(len(inputs), np.nan)
        active[times] = observed
        before, _, new = incidence.split(self.epidemic, floats(inputs), active)
        return before[times], new[times]


def incidence_rates(log_rates: Floats) -> Floats:
    """New cases a day for each active one, capped as in the kernel lest a vague prior overflow."""
    return floats(np.exp(np.minimum(log_rates, incidence_segments.MAX_LOG_RATE)))


def _rates(given: Conditions) -> Floats:
    return incidence_rates(_regression(given.inputs[:, _OFFSET:], given.levels))[None]


@dataclass(frozen=True)
class ActiveCases(steps.Scorer):
    """Poisson active cases, whose log mean is a regression with normal noise.

    The levels are the coefficients, and the parameter is the noise's variance. The inputs are an
    offset and then the design.
    """

    score = staticmethod(growth_segments.score)
    weigh = staticmethod(growth_segments.weigh)
    prepare = staticmethod(growth_segments.prepare)
    dtype = "int64"

    def lay_out(self, observed: Floats, inputs: Floats, times: np.ndarray) -> Floats:
        terms, first = inputs.shape[1] - 1, growth_segments.DESIGN
        data = np.zeros((first + terms + growth_segments.spare_rows(terms), len(inputs)))
        data[growth_segments.COUNT, times] = observed
        data[growth_segments.USED, times] = 1.0
        data[growth_segments.OFFSET] = inputs[:, 0]
        data[growth_segments.CONSTANT, times] = _poisson_peak(observed)
        data[first : first + terms] = inputs[:, 1:].T
        return data

    def log_density(self, observed: Floats, given: Conditions) -> Floats:
        [variance] = given.parameters
        rest = growth_segments.log_densities(floats(observed), _trend(given), float(variance))
        return np.where((variance > 0) & (observed >= 0), _poisson_peak(observed) + rest, -np.inf)

    def draw(self, given: Conditions, rng: Generator) -> np.ndarray:
        return draw_active(_trend(given), given.parameters[0], rng)


def draw_active(trend: Floats, variance: Floats, rng: Generator) -> np.ndarray:
    """Counts around a log mean, which is capped where a vague prior would overflow."""
    return rng.poisson(np.exp(np.minimum(rng.normal(trend, np.sqrt(variance)), 35.0)))


def _trend(given: Conditions) -> Floats:
    return _regression(given.inputs, given.levels)[given.times]


def _regression(columns: Floats, levels: Sequence[Floats]) -> Floats:
    """An offset, which is the first column, plus each of the others times its coefficient."""
    return columns[:, 0] + (columns[:, 1:] * np.transpose(levels)).sum(axis=1)


def _poisson_peak(counts: Floats) -> Floats:
    return xlogy(counts, counts) - counts - gammaln(counts + 1.0)
