"""Each observation's log-density given the earlier ones and the parameters, at every draw.

A filter's noise looks to LOO and WAIC like parameter uncertainty, and is charged as a penalty.
Filters large enough to be quiet, one for each of thousands of draws, would cost many fits. But the
densities are smooth in a model's few parameters. So large filters run at a hundred or so of the
draws, and a regression carries their values to the rest, averaging the noise as it does.

A model that fits badly, as Poisson reports fit overdispersed counts, explains them only by paths
that a filter never proposes. It then loses the data for good, and its values fall without limit.
Conditional filters, which keep the draw's own path, take over there.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from epimodels._core.draws import label_draws
from epimodels._core.fit import Fit
from epimodels._state_space.draws import PathDraws
from epimodels._state_space.gp_emulator import interpolate, spread_out, standardise
from epimodels._utils.errors import InputError
from steps.numerics import available_cores, floats
from steps.state_space import (
    Given,
    Program,
    conditional_log_predictions,
    load,
    log_observations,
    log_predictions,
    states_of,
)

_NOISE_WANTED = 0.02  # The variance of one filter's values, summed over the observations.
_MIN_PARTICLES, _MAX_PARTICLES, _PILOT_RUNS = 300, 50_000, 4
_MIN_FILTERS, _FILTERS_PER_PARAMETER, _MAX_FILTERS = 24, 12, 240
_MIN_ALIVE = 0.9  # A rare filter loses every particle, and is left out.
# A free filter has lost the data if it is under a conditional one by this, and 1 an observation.
_MAX_SHORTFALL = 50.0


@dataclass(frozen=True)
class _PredictiveFilters:
    draws: PathDraws
    program: Program
    times: np.ndarray
    cores: int
    references: np.ndarray | None = None

    def run(self, samples: Sequence[int], n_particles: int, rng: Generator) -> np.ndarray:
        """One run at each of the draws, of shape (run, observation)."""
        rows: list[np.ndarray] = []
        with ThreadPoolExecutor(self.cores) as threads:
            for first in range(0, len(samples), 4 * self.cores):
                batch = samples[first:][: 4 * self.cores]
                givens = [self.draws.given(sample, n_particles) for sample in batch]
                one_run = partial(self._filter, n_particles)
                rows += threads.map(one_run, batch, givens, rng.spawn(len(batch)))
        # With a look-ahead, an unobserved time has a noisy entry too, which the next one undoes.
        order = np.argsort(self.times)
        with np.errstate(invalid="ignore"):
            so_far = np.cumsum(rows, axis=1)[:, self.times[order]]
            so_far[:, -1] = np.sum(rows, axis=1)
            return np.diff(so_far, prepend=0)[:, np.argsort(order)]

    def _filter(self, n_particles: int, sample: int, given: Given, rng: Generator) -> np.ndarray:
        if self.references is None:
            return log_predictions(self.program, given, n_particles, rng)
        reference = floats(self.references[sample])
        values = conditional_log_predictions(self.program, given, reference, n_particles, rng)
        # They err high, even above the densities given the path, which bound the truth on average.
        states = states_of(self.program, given, reference)
        return np.minimum(values, log_observations(self.program, given, states))

    def conditional(self) -> "_PredictiveFilters":
        return replace(self, references=self.draws.paths())

    def have_collapsed(
        self, samples: np.ndarray, runs: np.ndarray, n_particles: int, rng: Generator
    ) -> bool:
        """Whether the worst of these runs fall far short of conditional filters at their draws."""
        if self.draws.path.name not in self.draws.posterior:
            return False
        totals = np.nan_to_num(runs.sum(axis=1), nan=-np.inf, neginf=-np.inf)
        if np.isfinite(totals).mean() > _MIN_ALIVE:
            samples, totals = samples[np.isfinite(totals)], totals[np.isfinite(totals)]
        worst = totals.argsort()[:_PILOT_RUNS]
        held = self.conditional().run(list(samples[worst]), n_particles, rng).sum(axis=1)
        return bool(held.mean() > totals[worst].mean() + _MAX_SHORTFALL + len(self.times))

    def noise(self, sample: int, n_particles: int, rng: Generator) -> float:
        """The variance between runs at one draw, summed over the observations."""
        runs = self.run([sample] * _PILOT_RUNS, n_particles, rng)
        return float(runs.var(axis=0, ddof=1).sum()) if np.isfinite(runs).all() else math.inf


def filtered_log_likelihood(
    fit: Fit | PathDraws,
    rng: Generator,
    *,
    n_particles: int | None = None,
    n_filters: int | None = None,
    cores: int | None = None,
    particles_per_draw: int = 100,
) -> xr.DataArray:
    """The `log_likelihood` hook of any model whose observed variable is an `Emission`.

    Parameters
    ----------
    n_particles, n_filters, cores
        As in `em.compute_log_likelihood`.
    particles_per_draw
        The default budget: all filters together have about so many particles for each draw.
    """
    draws = PathDraws.of(fit)
    points = standardise(draws.parameters())
    _, distinct, copies = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if n_filters is None:
        n_filters = min(_MIN_FILTERS + _FILTERS_PER_PARAMETER * points.shape[1], _MAX_FILTERS)
    n_filters = min(n_filters, len(distinct))

    times, index = _observed(draws)
    central = int(np.argmin((points**2).sum(axis=1)))
    filters = _PredictiveFilters(draws, load(draws.dynamics), times, cores or available_cores())
    if n_particles is None:
        wanted = _MIN_PARTICLES * filters.noise(central, _MIN_PARTICLES, rng) / _NOISE_WANTED
        affordable = particles_per_draw * len(draws) / n_filters
        n_particles = int(max(min(wanted, affordable, _MAX_PARTICLES), _MIN_PARTICLES))

    is_every_draw = n_filters == len(distinct)
    chosen = distinct if is_every_draw else spread_out(points, n_filters, rng)
    runs = filters.run(list(chosen), n_particles, rng)
    if collapsed := filters.have_collapsed(chosen, runs, n_particles, rng):
        filters = filters.conditional()
        runs = filters.run(list(chosen), n_particles, rng)

    if is_every_draw:
        method, values = "a particle filter at every draw", _finite(runs)[copies.ravel()]
        error_variance = filters.noise(central, n_particles, rng)
    else:
        method = "particle filters at some draws, and regression between them"
        is_alive = np.isfinite(runs).all(axis=1)
        runs = runs[is_alive] if is_alive.mean() > _MIN_ALIVE else _finite(runs)
        chosen = chosen[is_alive]
        values = interpolate(points, chosen, runs)
        if collapsed:  # So rough a function is not to be extrapolated.
            values = values.clip(runs.min(axis=0), runs.max(axis=0))
        # Two halves' emulators differ with four times the variance of the whole one's error.
        odd, even = (interpolate(points, chosen[first::2], runs[first::2]) for first in (0, 1))
        error_variance = float(np.square(odd - even).mean(axis=0).sum() / 4)
    return label_draws(draws.posterior, index, values=values)["values"].assign_attrs(
        method=method,
        filters="conditional" if collapsed else "free",
        n_filters=n_filters,
        n_particles=n_particles,
        error_variance=error_variance,
    )


def _observed(draws: PathDraws) -> tuple[np.ndarray, pd.Index]:
    """The observed positions and their labels. Streams at one time make one observation."""
    if len(draws.emissions) == 1:
        [(stream, emission)] = draws.emissions.items()
        return draws.times(stream), draws.labels(emission, len(draws.times(stream)))
    times = np.unique(np.concatenate([draws.times(stream) for stream in draws.emissions]))
    return times, draws.labels(draws.path, len(draws.given(0).inputs))[times]


def _finite(runs: np.ndarray) -> np.ndarray:
    if not np.isfinite(runs).all():
        raise InputError(
            "The particle filter met an observation that none of its particles could explain. "
            "Raise n_particles= in em.compute_log_likelihood, or allow the model more noise."
        )
    return runs
