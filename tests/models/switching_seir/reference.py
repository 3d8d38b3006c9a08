"""The model in plain NumPy and SciPy, sharing no code with the kernels."""

import itertools
from dataclasses import dataclass, field

import numpy as np
from numba import njit
from scipy import stats

from epimodels.models.switching_seir.kernels.proposal import switching_dynamics
from steps.state_space.kernels.dynamics import gather


def derivative(state, transmission, incubation, recovery):
    s, e, i, _ = state
    new = transmission * s * i
    return np.array([-new, new - incubation * e, incubation * e - recovery * i, recovery * i])


@dataclass
class Reference:
    """Small precisions, so that plain Monte Carlo works and all of the proposal is in use."""

    incubation: float = 0.9
    transmission: float = 2.0
    recovery: float = 0.5
    process: float = 60.0
    concentration: tuple = (12, 1.5, 1, 1)
    modifier: tuple = (1, 0.1)
    transition: np.ndarray = field(default_factory=lambda: np.array([[0.98, 0.02], [0.3, 0.7]]))
    precision: float = 80.0
    limit: float = 0.01
    reporting: tuple = (0.5, 0.8)

    @property
    def dynamics(self):
        return switching_dynamics(len(self.modifier), 1)

    def periods(self, n_times):
        return (np.arange(n_times) >= 2).astype(int)

    def given(self, values, n_particles):
        parameters = [self.incubation, self.transmission, self.recovery, self.process]
        parameters += [*self.concentration, *self.modifier, *self.transition.ravel()]
        own = [[self.precision, self.limit, *self.reporting]]
        inputs = self.periods(len(values))[:, None]
        return gather(self.dynamics, parameters, inputs, np.c_[values], own, n_particles)

    def shapes(self, state, regime):
        rates = self.transmission * self.modifier[regime], self.incubation, self.recovery
        first = derivative(state, *rates)
        second = derivative(state + first / 2, *rates)
        third = derivative(state + second / 2, *rates)
        fourth = derivative(state + third, *rates)
        mean = state + (first + 2 * second + 2 * third + fourth) / 6
        return self.process * np.maximum(mean, 1e-6)

    def probability(self, regimes):
        return self.transition[regimes[:-1], regimes[1:]].prod() / len(self.modifier)

    def density(self, t, value, infectious):
        share = np.maximum(self.reporting[self.periods(t + 1)[t]] * infectious, 1e-200)
        distribution = stats.beta(self.precision * share, self.precision * (1 - share))
        return (
            1.0
            if np.isnan(value)
            else distribution.pdf(value)
            if value
            else distribution.cdf(self.limit)
        )

    def enumerate(self, values, n=20_000):
        """Every run of regimes, and `n` estimates of its joint density with the data."""
        rng = np.random.default_rng(0)
        runs = np.array(list(itertools.product(range(len(self.modifier)), repeat=len(values))))
        joint = np.empty((n, len(runs)))
        for column, regimes in enumerate(runs):
            weights, shapes = self.probability(regimes), np.tile(np.c_[list(self.concentration)], n)
            for t, value in enumerate(values):
                state = rng.gamma(shapes)
                state /= state.sum(axis=0)
                weights = weights * self.density(t, value, state[2])
                shapes = self.shapes(state, regimes[min(t + 1, len(values) - 1)])
            joint[:, column] = weights
        return runs, joint


@njit(cache=True)
def no_correction(t, previous, current, given, out):
    """A deliberately wrong kernel: the proposal steers the particles, and nothing pays for it."""
