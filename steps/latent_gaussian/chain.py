"""One chain over a model that the kernels can read: its arrays, its start and its tuning."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numpy.random import Generator

from steps.latent_gaussian.kernels.changes import WINDOW, Window
from steps.latent_gaussian.kernels.gaussian import (
    LOG_MARGINAL,
    Gaussian,
    Reference,
    fit_gaussian,
    unwhiten,
)
from steps.latent_gaussian.kernels.sweep import Room, sweep
from steps.latent_gaussian.kernels.target import State, Target, Terms
from steps.latent_gaussian.tuning import RunningMean, StepSize, StudentTFit
from steps.numerics.banded import BorderedBand, in_blocks, padded, store
from steps.numerics.pointers import Callback, address_of
from steps.numerics.structs import Struct
from steps.numerics.types import Floats, Integers

_FIELD_ACCEPTANCE, _PARAMETER_ACCEPTANCE = 0.8, 0.3
_MAX_NEWTON_STEPS = 30


@dataclass(frozen=True)
class LatentGaussianModel:
    """A model for the kernels. `kernels/target.py` says what the functions do.

    Attributes
    ----------
    starts, lengths
        The entries of the band that each term has in it.
    n_band, n_border, run_starts, run_rows
        The field's shape, as in `BorderedBand`.
    path_length
        The innovations in each path, of which there may be several; 0 if the changes are fixed.
    in_python
        `(state, gradient)` stands in for `log_density`, if the model has terms that it lacks.
    further_precision
        `(state)` gives the entries of the field that are in those terms, and minus their Hessian.
    """

    log_density: Any
    linearise: Any
    data: Struct
    starts: Integers
    lengths: Integers
    n_band: int
    n_border: int
    run_starts: Integers
    run_rows: Integers
    path_length: int
    in_python: Callable[[State, Floats], float] | None = None
    further_precision: Callable[[State], tuple[Integers, Floats]] | None = None

    def empty_matrix(self) -> BorderedBand:
        reach = np.arange(1, self.n_band + 1)
        np.maximum.at(reach, self.starts, self.starts + self.lengths)
        heights = np.maximum.accumulate(reach) - np.arange(self.n_band)
        return BorderedBand.zeros(heights, self.run_starts, self.run_rows, self.n_border)


class Acceptance(NamedTuple):
    """The mean probability of acceptance of each kind of move, or NaN if there was none."""

    parameters: float
    field: float
    changes: float


class Chain:
    """Moves `state` in place. It holds addresses, so make it in the process that will run it."""

    def __init__(
        self, model: LatentGaussianModel, state: State, rng: Generator, *, is_exact: bool = True
    ) -> None:
        self.model, self.state, self.rng, self._is_exact = model, state, rng, is_exact
        self.reference = Reference(state.field.copy(), model.empty_matrix())
        self._room = _make_room(model, state)
        self._asked, self._answer = deepcopy(state), np.zeros_like(state.field)
        self._callback = Callback(self._call_back)
        self._target = self._make_target()
        self._mean_field, self._n_tuned = RunningMean(self.reference.field), 0
        self._parameter_fit = StudentTFit(state.parameters)
        self._step_size = StepSize(0.4, _FIELD_ACCEPTANCE, highest=1.0)
        self._angle = StepSize(0.7, _PARAMETER_ACCEPTANCE, highest=math.pi / 2)

    def step(self, *, tune: bool) -> Acceptance:
        """One draw. While tuning, the reference follows the mean of the field."""
        rates = Acceptance(*sweep(*self._sweep_arguments()))
        self._callback.raise_any()
        if tune:
            self._learn(rates)
        return rates

    def compile(self) -> None:
        """Compile the kernels, or load them, without moving."""
        arguments = tuple(map(typeof, self._sweep_arguments()))
        sweep.compile(arguments)
        gaussian, vector = typeof(self._room.gaussian), typeof(self.state.field)
        fit_gaussian.compile((gaussian, *arguments[:3]))
        unwhiten.compile((gaussian, vector, vector, vector))

    def draw_from_gaussian(self) -> None:
        """Put the field at a draw from the Gaussian, or as far towards one as is possible."""
        self.fit_gaussian()
        whitened = self.rng.standard_normal(len(self.state.field))
        self.state.field[:] = self.reference.field
        least = self.log_density(self.state) - 2 * len(whitened)
        for length in 0.5 ** np.arange(8):
            unwhiten(self._room.gaussian, self.reference.field, length * whitened, self.state.field)
            if self.log_density(self.state) > least:
                return
        self.state.field[:] = self.reference.field

    def find_mode(self, guess: Floats) -> None:
        """Move the reference uphill from a guess, by damped Gauss-Newton steps."""
        field, gaussian = self.reference.field, self._room.gaussian
        field[:] = guess
        there, aim = self.state._replace(field=field), np.empty_like(field)
        for number in range(_MAX_NEWTON_STEPS):
            if number in (0, 4):
                self._renew_further_precision()
            self.fit_gaussian()
            if number > 4 and gaussian.offset @ gaussian.offset < 0.1:
                break
            unwhiten(gaussian, field, np.zeros_like(field), aim)
            start, height = field.copy(), self.log_density(there)
            for length in [*0.5 ** np.arange(12), 0.0]:
                field[:] = start + length * np.nan_to_num(aim - start)
                if self.log_density(there) >= height:
                    break

    def fit_gaussian(self) -> float:
        """Fit it at the state, and give the log-density with the field integrated out under it."""
        fit_gaussian(self._room.gaussian, self._target, self.reference, self.state)
        self._callback.raise_any()
        return float(self._room.gaussian.logs[LOG_MARGINAL])

    def log_density(self, state: State, gradient: Floats | None = None) -> float:
        gradient = np.empty(0) if gradient is None else gradient
        if self.model.in_python:
            return self.model.in_python(state, gradient)
        return self.model.log_density(self.model.data, *state, 0, len(state.field), gradient)

    def _sweep_arguments(self) -> tuple[Any, ...]:
        tuned = self._parameter_fit.student_t, self._angle.value, self._step_size.value
        how = self.model.path_length, self._is_exact, self._room, self.rng
        return self._target, self.reference, self.state, *tuned, *how

    def _learn(self, rates: Acceptance) -> None:
        self._n_tuned += 1
        self._mean_field.add(self.state.field)
        self._step_size.learn(rates.field)
        if len(self.state.parameters):
            self._angle.learn(rates.parameters)
            self._parameter_fit.add(self._room.visited)
        if self._n_tuned in (16, 64, 160):
            self._renew_further_precision()

    def _renew_further_precision(self) -> None:
        if self.model.further_precision:
            there = self.state._replace(field=self.reference.field)
            entries, curvature = self.model.further_precision(there)
            values, vectors = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / 2)
            store(self.reference.further_precision, entries, vectors * values.clip(0) @ vectors.T)

    def _call_back(self, has_gradient: int) -> float:
        return self.log_density(self._asked, self._answer if has_gradient else None)

    def _make_target(self) -> Target:
        model, index, vector = self.model, types.int64, typeof(self.state.field)
        shared = typeof(model.data), *map(typeof, self.state)
        return Target(
            address_of(model.log_density, types.float64(*shared, index, index, vector)),
            address_of(model.linearise, types.none(*shared, typeof(self._room.gaussian.terms))),
            model.data,
            self._callback.address if model.in_python else 0,
            *self._asked,
            self._answer,
        )


def _make_room(model: LatentGaussianModel, state: State) -> Room:
    n, n_terms, n_parameters = len(state.field), len(model.starts), len(state.parameters)

    def gaussian() -> Gaussian:
        terms = Terms(
            model.starts,
            model.lengths,
            np.zeros((n_terms, padded(int(model.lengths.max())))),
            np.zeros((n_terms, in_blocks(model.run_rows.shape[1]))),
            np.zeros(n_terms),
            np.zeros(len(state.changes)),
            np.zeros((model.n_border, model.n_border)),
            np.zeros(3),
        )
        matrices = model.empty_matrix(), model.empty_matrix()
        return Gaussian(terms, *matrices, np.zeros(n), np.zeros(n), np.zeros(2))

    first, ends = gaussian(), (model.starts + model.lengths)[: len(state.changes)]
    widest = WINDOW * np.diff(ends, prepend=0).max()
    window = Window.for_band(int(widest), int(first.factor.heights.max()))
    visited = np.zeros((min(n_parameters, 1 + n_parameters // 2), n_parameters))
    return Room(
        first, gaussian(), window, np.zeros(n), np.zeros((4, max(n, n_parameters))), visited
    )
