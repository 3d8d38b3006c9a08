"""The Gaussian used alone, for an answer in a second.

Fitting alternates three things: a sweep of the changes under the Gaussian; a step of the Gaussian's
mean towards where the true gradient averages to zero, which a mode would miss wherever the density
is skewed; and a Newton step of the parameters on the density with the field integrated out. The
draws then come from a short chain over the parameters and the changes, under the Gaussian.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import combinations

import numpy as np

from steps.latent_gaussian.chain import Chain
from steps.latent_gaussian.kernels.gaussian import unwhiten
from steps.latent_gaussian.tuning import StudentTFit
from steps.numerics.banded import solve_lower
from steps.numerics.types import Floats

_N_ROUNDS = 6
_ROUNDS_WITH_CURVATURE = (0, 3)
_NUDGE = 0.05
_LONGEST_MOVE = 0.8
_N_PAIRS = 3
_MAX_TRIES = 4
# Sweeps cost in proportion to the field, and the larger it is the better the parameters are known.
_SWEEPS_TIMES_ENTRIES, _MIN_SWEEPS, _MAX_SWEEPS = 200_000, 8, 250


class Approximation(Chain):
    """Call `find_mode`, then `fit`, and then take `draws`."""

    is_exact = False

    def fit(self) -> None:
        whole, n = self._room, len(self.state.parameters)
        self._room, curvature = replace(whole, visited=np.zeros((1, 0, n))), np.eye(n)
        for number in range(_N_ROUNDS):
            if number:
                self._sweep_soundly()
            curvature = self._move_parameters(
                None if number in _ROUNDS_WITH_CURVATURE else curvature
            )
            self._move_reference(share=1 / max(number - 2, 1))
            if number == 2:
                self._renew_further_precision()
        self._room = replace(whole, visited=whole.visited[:, :2].copy())
        root = np.linalg.cholesky(np.linalg.inv(curvature))
        self._parameter_fit = StudentTFit(self.state.parameters, self.model.skews, root)

    def draws(self, n_draws: int) -> Iterator[None]:
        """Put each draw in `state` in turn."""
        n = len(self.state.field)
        n_sweeps = min(np.clip(_SWEEPS_TIMES_ENTRIES // n, _MIN_SWEEPS, _MAX_SWEEPS), n_draws)
        for numbers in np.array_split(np.arange(n_draws), n_sweeps):
            self._sweep_soundly()
            if len(self.state.parameters):
                self._parameter_fit.add(self._room.visited[0])
            yield
            for number in range(1, len(numbers)):
                if number % 2:
                    whitened = self.rng.standard_normal(n)
                whitened *= -1  # Mirrored pairs halve the error of a median.
                self._put(whitened)
                yield

    def misfit(self) -> Floats:
        """How far the true gradient is from the Gaussian's at its draws, for each entry, whitened.

        It is 0 if the Gaussian is exact, and about 1 where it is out by a standard deviation.
        """
        self.fit_gaussian()
        errors = self.rng.standard_normal((2 * _N_PAIRS, len(self.state.field)))
        for whitened in errors:
            slope = self._gradient_at(whitened)
            solve_lower(self._room.gaussian.factor, slope)
            whitened += slope
        return np.sqrt(np.mean(errors**2, axis=0))

    def _sweep_soundly(self) -> None:
        """Try again if the draw is absurd, as it is when dropped slots spoil the factor."""
        before, n = deepcopy(self.state), len(self.state.field)
        for _ in range(_MAX_TRIES):
            self.step(tune=False)
            self.fit_gaussian()
            self._put(self.rng.standard_normal(n))
            lowest = self.log_density(self.state._replace(field=self.reference.field)) - 10 * n
            if self.log_density(self.state) > lowest:
                return
            for now, then in zip(self.state, before, strict=True):
                now[:] = then
        self.fit_gaussian()
        self._put(self.rng.standard_normal(n))

    def _put(self, whitened: Floats) -> None:
        unwhiten(self._room.gaussian, self.reference.field, whitened, self.state.field)

    def _gradient_at(self, whitened: Floats) -> Floats:
        self._put(whitened)
        slope = np.empty_like(whitened)
        return slope if np.isfinite(self.log_density(self.state, slope)) else np.nan * slope

    def _move_reference(self, share: float) -> None:
        """A share of the way to the Gaussian's mean, or less if that is far downhill."""
        self.fit_gaussian()
        field, zeros = self.reference.field, np.zeros_like(self.state.field)
        floor = self.log_density(self.state._replace(field=field)) - len(field) / 20
        self._put(zeros)
        for length in share * 0.5 ** np.arange(6):
            moved = field + length * (self.state.field - field)
            if self.log_density(self.state._replace(field=moved)) > floor:
                field[:] = moved
                break
        pairs = self.rng.standard_normal((_N_PAIRS, len(field)))
        slopes: list[Floats] = []
        self.fit_gaussian()
        for whitened in (*pairs, *-pairs):
            if np.isfinite(slope := self._gradient_at(whitened)).all():
                slopes.append(slope)
                # So that together they have the weight `share`.
                self.model.remember(share / (2 * _N_PAIRS * (1 - share) + share * len(slopes)))
        if slopes and (skewed := self.model.skewed) is not None:
            excess = np.nan_to_num(np.mean(slopes, axis=0) - self._gradient_at(zeros))[skewed]
            known = self.reference.further_gradient
            known[skewed] += share * (excess - known[skewed])

    def _move_parameters(self, curvature: Floats | None) -> Floats:
        """A Newton step by finite differences. It gives the curvature, found anew if need be."""
        parameters = self.state.parameters
        start, nudges = parameters.copy(), _NUDGE * np.eye(len(parameters))

        def height(move: Floats) -> float:
            parameters[:] = start + move
            return self.fit_gaussian()

        here, ahead = height(0 * start), np.array([height(nudge) for nudge in nudges])
        if curvature is None:
            second = np.diag(2 * here - ahead - np.array([height(-nudge) for nudge in nudges]))
            for i, j in combinations(range(len(start)), 2):
                second[i, j] = second[j, i] = (
                    ahead[i] + ahead[j] - here - height(nudges[i] + nudges[j])
                )
            slope = (ahead - here + np.diag(second) / 2) / _NUDGE
            values, vectors = np.linalg.eigh(np.nan_to_num(second) / _NUDGE**2)
            curvature = vectors * np.abs(values).clip(0.5) @ vectors.T
        else:
            slope = (ahead - here) / _NUDGE + np.diag(curvature) * _NUDGE / 2
        move = np.linalg.solve(curvature, np.nan_to_num(slope))
        move *= min(_LONGEST_MOVE / np.abs(move).max(initial=1e-9), 1)
        if not any(height(length * move) >= here for length in (1, 0.4, 0.1)):
            parameters[:] = start
        return curvature
