"""Given the stages, each state has a plain regression, whose coefficients move by HMC."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from pytensor.tensor import TensorVariable
from scipy import sparse

from epimodels.models.coupled_outbreaks.data.constraints import Inequalities, move_inside
from epimodels.models.coupled_outbreaks.data.counts import Counts
from epimodels.models.coupled_outbreaks.data.panel import MOVES, PRESSURE, STATES, Panel
from epimodels.models.coupled_outbreaks.kernels.observation import LAG
from epimodels.models.coupled_outbreaks.kernels.regression import score_counts, score_moves
from epimodels.models.coupled_outbreaks.model.nodes import Nodes
from steps.graph import OwnScale, Point
from steps.mcmc import LinearConstraints, ReflectiveHMC
from steps.numerics import Floats, Integers

Score = Callable[[Floats, Floats], float]
"""`(coefficients, gradient)` gives a log-likelihood, and adds its gradient to the second."""
_IN_LOGS = ("_dispersion", "_area_precision")


class _Regression:
    def __init__(self, panel: Panel, places: Integers, columns: Integers) -> None:
        self._places, self._coupled = places, np.flatnonzero(columns == PRESSURE)
        self._design = panel.design[columns].reshape(len(columns), -1)

    def _design_at(self, cells: Integers, pressure: Floats) -> Floats:
        design = self._design.take(cells, axis=1)
        if len(self._coupled):
            design[self._coupled] = pressure.take(cells)
        return design


class CountRegression(_Regression):
    """The counts in one state."""

    def __init__(self, panel: Panel, state: int) -> None:
        name, (places, columns) = STATES[state], panel.terms[f"{STATES[state]}_mean"]
        # A last row, which `given` fills with the lagged counts.
        places = np.append(places, panel.places[f"{name}_autoregression"])
        super().__init__(panel, places, np.append(columns, 0))
        self._is_in_state = panel.stages.state == state
        self._areas = np.repeat(panel.places[f"{name}_area_effects"], len(panel.times))
        self._dispersion = int(panel.places[f"{name}_dispersion"])

    def given(self, paths: Integers, pressure: Floats, counts: Counts) -> Score:
        cells = np.flatnonzero(self._is_in_state.take(paths) & counts.scored)
        design = self._design_at(cells, pressure)
        design[-1] = counts.rows[LAG].take(cells)
        distinct, codes = counts.distinct
        repeats = np.bincount(codes.take(cells), minlength=len(distinct)).astype(float)
        cellwise = self._areas.take(cells), self._dispersion, counts.values.take(cells)
        return partial(score_counts, self._places, design, *cellwise, distinct, repeats)


class MoveRegression(_Regression):
    """The moves out of one state's last stage."""

    def __init__(self, panel: Panel, state: int) -> None:
        parts = [part for part in panel.stages.transitions if MOVES[part][0] == state]
        places, columns = zip(*(panel.terms[part] for part in parts), strict=True)
        super().__init__(panel, np.concatenate(places), np.concatenate(columns))
        self._move_of = np.repeat(range(len(parts)), list(map(len, places)))
        self._origin = panel.stages.last(state)
        self._is_target = np.array([panel.stages.state == MOVES[p][1] for p in parts], float)

    def given(self, paths: Integers, pressure: Floats, counts: Counts) -> Score:
        may_leave = paths == self._origin
        may_leave[:, -1] = False
        cells = np.flatnonzero(may_leave) + 1
        taken = self._is_target.take(paths.take(cells), axis=1)
        design = self._design_at(cells, pressure)
        return partial(score_moves, self._places, design, self._move_of, taken)


class CoefficientMoves:
    """Moves the named `variables` together, within their priors' bounds and the constraints.

    The scores stand for `nodes.terms`. Every other term of the model is evaluated by PyTensor.
    """

    def __init__(
        self, nodes: Nodes, variables: dict[str, TensorVariable], **compile_kwargs: Any
    ) -> None:
        model, panel, without = nodes.model, nodes.cells.panel, nodes.terms
        in_logs = [variable for name, variable in variables.items() if name.endswith(_IN_LOGS)]
        self.variables = list(variables.values())
        self._prior = OwnScale(model, self.variables, in_logs, without, **compile_kwargs)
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
        """The linear constraints that these coefficients enter, and then their bounds."""
        (normals, offset), bounds = constraints, self._bounds
        entered = abs(normals[:, self._places]).sum(axis=1) > 0
        self._constraints = normals[entered], offset[entered]
        unit = sparse.eye_array(len(self._places), format="csr")
        has_lower, has_upper = np.isfinite(bounds)
        rows = [normals[entered][:, self._places], unit[has_lower], -unit[has_upper]]
        self._normals = sparse.vstack(rows, format="csr")
        self._bounds_offset = np.concatenate([-bounds[0, has_lower], bounds[1, has_upper]])

    def start_chain(self) -> None:
        self._hamiltonian = ReflectiveHMC(self._least_curvature, self._n_local)

    def enter(self, point: Point, coefficients: Floats) -> None:
        """Take up the chain at `point`. Move the coefficients inside any constraint they break."""
        self._others = self._prior.others(point)
        rest = coefficients.copy()
        rest[self._places] = 0.0
        normals, offset = self._constraints
        offset = np.concatenate([offset + normals @ rest, self._bounds_offset])
        first, column = (x.astype(np.int64) for x in (self._normals.indptr, self._normals.indices))
        self._polytope = LinearConstraints(first, column, self._normals.data, offset)
        position = coefficients[self._places]
        position[self._in_logs] = np.log(position[self._in_logs])
        self._position = move_inside(position, self._normals, offset)
        coefficients[self._places] = self._values(self._position)

    def move(
        self, coefficients: Floats, scores: Sequence[Score], rng: Generator, tune: bool
    ) -> float:
        """One trajectory, in place. Returns its probability of acceptance."""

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
            move = self._hamiltonian.move(self._position, target, self._polytope, rng, tune)
        self._position, probability = move
        coefficients[self._places] = self._values(self._position)
        return probability

    def entries(self) -> Point:
        """The variables as a point holds them."""
        return self._prior.entries(self._position)

    def _values(self, position: Floats) -> Floats:
        values = position.copy()
        values[self._in_logs] = np.exp(position[self._in_logs])
        return values
