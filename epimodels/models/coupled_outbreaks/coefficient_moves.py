"""Hamiltonian moves of some coefficients: a compiled likelihood, under the model's own priors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from pytensor.tensor import TensorVariable
from scipy import sparse

from epimodels.models.coupled_outbreaks.graph import Nodes
from epimodels.models.coupled_outbreaks.labels import Inequalities, move_inside
from epimodels.models.coupled_outbreaks.regressions import Score
from steps._kernels.billiards import Walls
from steps._kernels.dynamics import Floats
from steps._methods.base import Point
from steps._methods.own_scale import OwnScale
from steps._methods.walled_hamiltonian import WalledHamiltonian

_IN_LOGS = ("_dispersion", "_area_precision")


class CoefficientMoves:
    """Moves the named `variables` together, within their priors' bounds and the constraints.

    The scores stand for `nodes.terms`. Every other term of the model is evaluated by PyTensor.
    """

    def __init__(
        self, nodes: Nodes, variables: dict[str, TensorVariable], **compile_kwargs: Any
    ) -> None:
        model, panel, without = nodes.model, nodes.cells.panel, nodes.terms
        in_logs = [variable for name, variable in variables.items() if name.endswith(_IN_LOGS)]
        self._prior = OwnScale(model, list(variables.values()), in_logs, without, **compile_kwargs)
        self._places = np.hstack([panel.places[name] for name in variables])
        self._in_logs = np.flatnonzero(self._prior.in_logs)
        self._n_local = len(panel.areas) * sum("_area_effects" in name for name in variables)

        bounds = np.hstack([nodes.boxes[name] for name in variables])
        with np.errstate(divide="ignore"):
            bounds[:, self._in_logs] = np.log(np.maximum(bounds[:, self._in_logs], 0.0))
        self._least_curvature = 1e-4 + 4 / np.ptp(bounds, axis=0) ** 2 + 0.3 * self._prior.in_logs
        self._bounds = bounds
        self.constrain(nodes.constraints)
        self.start_chain()

    def constrain(self, constraints: Inequalities) -> None:
        """The walls are the constraints that these coefficients enter, and then their bounds."""
        (normals, offset), bounds = constraints, self._bounds
        entered = abs(normals[:, self._places]).sum(axis=1) > 0
        self._constraints = normals[entered], offset[entered]
        unit = sparse.eye_array(len(self._places), format="csr")
        has_lower, has_upper = np.isfinite(bounds)
        rows = [normals[entered][:, self._places], unit[has_lower], -unit[has_upper]]
        self._normals = sparse.vstack(rows, format="csr")
        self._bounds_offset = np.concatenate([-bounds[0, has_lower], bounds[1, has_upper]])

    def start_chain(self) -> None:
        self._hamiltonian = WalledHamiltonian(self._least_curvature, self._n_local)

    def enter(self, point: Point, coefficients: Floats) -> None:
        """Take up the chain at `point`. If the coefficients are outside the walls, move them in."""
        self._others = self._prior.others(point)
        rest = coefficients.copy()
        rest[self._places] = 0.0
        normals, offset = self._constraints
        offset = np.concatenate([offset + normals @ rest, self._bounds_offset])
        first, column = (x.astype(np.int64) for x in (self._normals.indptr, self._normals.indices))
        self._walls = Walls(first, column, self._normals.data, offset)
        position = coefficients[self._places]
        position[self._in_logs] = np.log(position[self._in_logs])
        self._position = move_inside(position, self._normals, offset)
        coefficients[self._places] = self._values(self._position)

    def move(
        self, coefficients: Floats, scores: Sequence[Score], rng: Generator, tune: bool
    ) -> float:
        """One trajectory, in place. Returns its chance of acceptance."""

        def target(position: Floats) -> tuple[float, Floats]:
            coefficients[self._places] = values = self._values(position)
            log_prior, slope = self._prior.log_density(position, *self._others)
            log_density, gradient = float(log_prior), np.zeros(len(coefficients))
            for score in scores:
                log_density += score(coefficients, gradient)
            gradient = gradient[self._places]
            gradient[self._in_logs] *= values[self._in_logs]
            return log_density, gradient + slope

        with np.errstate(all="ignore"):
            move = self._hamiltonian.move(self._position, target, self._walls, rng, tune)
        self._position, chance = move
        coefficients[self._places] = self._values(self._position)
        return chance

    def entries(self) -> Point:
        """The variables as a point holds them."""
        return self._prior.entries(self._position)

    def _values(self, position: Floats) -> Floats:
        values = position.copy()
        values[self._in_logs] = np.exp(position[self._in_logs])
        return values
