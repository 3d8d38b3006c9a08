"""What the model would have said at each time, fitted to the data up to then and no further."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from epimodels._core.fit import Fit
from epimodels._utils.errors import InputError
from epimodels._utils.messages import times as listed
from epimodels._utils.validation import as_time, whole_number
from epimodels.models.coupled_outbreaks.data.constraints import label_constraints
from epimodels.models.coupled_outbreaks.data.counts import Cells
from epimodels.models.coupled_outbreaks.data.panel import Panel
from epimodels.models.coupled_outbreaks.data.stages import ENDEMIC
from epimodels.models.coupled_outbreaks.model.nodes import Nodes
from epimodels.models.coupled_outbreaks.sampling.config import dispersed_start
from epimodels.models.coupled_outbreaks.sampling.gibbs import Gibbs, Position, moves_of
from steps.graph import PointFunction
from steps.numerics import Floats
from steps.progress import progress

_TUNING_SWEEPS = 300
_EARLIEST = 2


def real_time(
    fit: Fit, times: Any, n_sweeps: int, rng: Generator, progressbar: bool
) -> pd.DataFrame:
    """The probability of the top state at each of `times`, by area."""
    nodes = Nodes(fit.component.model, fit.component["cases"])
    panel, own = nodes.cells.panel, set(nodes.movable)
    ends, n_sweeps = _positions(times, panel.times), whole_number(n_sweeps, "n_sweeps")
    if others := [variable.name for variable in nodes.model.free_RVs if variable not in own]:
        raise InputError(
            f"Real-time probabilities refit the model alone, which cannot draw `{others[0]}`. "
            "Fit the whole model to the data up to each time instead."
        )
    # The priors are compiled once, and serve every refit.
    moves, rows = moves_of(nodes, own), []
    with progress("Refitting", len(ends), shown=progressbar) as advance:
        for end in ends:
            rows.append(_refit(nodes, moves, panel.until(end + 1), n_sweeps, rng))
            advance()
    return pd.DataFrame(rows, panel.times[ends], panel.areas)


def _refit(nodes: Nodes, moves: Any, panel: Panel, n_sweeps: int, rng: Generator) -> Floats:
    """A chain of its own, since one that began at the full fit would have seen the future."""
    cells, start = Cells(panel), dispersed_start(panel, nodes.boxes, rng)
    fixed = {name: value for name, value in nodes.parameters.items() if name not in start}
    values = PointFunction(nodes.model, list(fixed.values()), mode="FAST_COMPILE")({})
    start |= dict(zip(fixed, values, strict=True))
    at = Position(
        np.hstack([start[name] for name in panel.places], dtype=float),
        np.full(panel.counts.shape, panel.stages.last(ENDEMIC)),
        cells.fill(cells.first_guess(cells.observed), cells.first_guess(cells.gaps)),
    )
    constraints = label_constraints(panel)
    for group in moves.values():
        group.constrain(constraints)
        group.start_chain()
        group.enter({}, at.coefficients)
    gibbs, tally = Gibbs(cells, moves), np.zeros(len(panel.areas))
    for sweep in range(-_TUNING_SWEEPS, n_sweeps):
        gibbs.draw_stages(at, rng)
        gibbs.impute(at, rng)
        gibbs.move_coefficients(at, rng, tune=sweep < 0)
        tally += (sweep >= 0) * panel.structure.influence[at.paths[:, -1]]
    return tally / n_sweeps


def _positions(times: Any, index: pd.Index) -> np.ndarray:
    if isinstance(times, int | np.integer):
        return np.arange(_EARLIEST, len(index))[-whole_number(times, "times") :]
    given = times if pd.api.types.is_list_like(times) else [times]
    chosen = pd.Index([as_time(time, index, "times=") for time in given])
    ends = index.get_indexer(chosen)
    if not len(ends) or (ends < _EARLIEST).any():
        raise InputError(
            f"times= must list times of the data, from {listed(index[[_EARLIEST]])} on; "
            f"not {listed(chosen[ends < _EARLIEST]) or 'none'}."
        )
    return ends
