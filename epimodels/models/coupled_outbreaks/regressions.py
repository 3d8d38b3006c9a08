"""Given the stages, the model falls apart into one plain regression for each state and choice."""

from collections.abc import Callable
from functools import partial

import numpy as np

from epimodels.models.coupled_outbreaks.counts import Counts
from epimodels.models.coupled_outbreaks.dynamics import LAG
from epimodels.models.coupled_outbreaks.panel import PRESSURE, Panel
from epimodels.models.coupled_outbreaks.scores import score_counts, score_moves
from epimodels.models.coupled_outbreaks.stages import MOVES, STATES
from steps._kernels.coupled_chains import Integers
from steps._kernels.dynamics import Floats

Score = Callable[[Floats, Floats], float]
"""`(coefficients, gradient)` gives a log-likelihood, and adds its gradient to the second."""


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
