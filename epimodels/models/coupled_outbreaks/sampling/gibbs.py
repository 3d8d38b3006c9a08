"""The model's Gibbs sampler: stages, missing counts, and then the coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from epimodels.models.coupled_outbreaks.data.counts import Cells, Counts
from epimodels.models.coupled_outbreaks.data.panel import MOVES
from epimodels.models.coupled_outbreaks.kernels.observation import COUNT, draw_counts
from epimodels.models.coupled_outbreaks.model.nodes import Nodes
from epimodels.models.coupled_outbreaks.sampling.coefficients import (
    CoefficientMoves,
    CountRegression,
    MoveRegression,
)
from steps.coupled_hmm import lay_out_blocks, pressure_on, sweep
from steps.numerics import Floats, Integers

Regression = type[CountRegression] | type[MoveRegression]


@dataclass
class Position:
    """Where a chain is."""

    coefficients: Floats
    paths: Integers
    counts: Counts


def moves_of(nodes: Nodes, own: Any, **compile_kwargs: Any) -> dict[Regression, CoefficientMoves]:
    """Given the stages, the coefficients of the counts and those of the moves are independent."""
    groups: dict[Regression, dict[str, Any]] = {}
    for name, variable in nodes.parameters.items():
        if variable in own:
            kind = MoveRegression if name.startswith(tuple(MOVES)) else CountRegression
            groups.setdefault(kind, {})[name] = variable
    return {
        kind: CoefficientMoves(nodes, variables, **compile_kwargs)
        for kind, variables in groups.items()
    }


class Gibbs:
    """Updates a `Position` in place. With `has_chain` false, the stages are constants."""

    def __init__(
        self, cells: Cells, moves: Mapping[Regression, CoefficientMoves], has_chain: bool = True
    ) -> None:
        self._panel = panel = cells.panel
        self.blocks = lay_out_blocks(panel.structure, len(panel.areas), panel.blocks)
        self._gaps = np.column_stack(cells.gaps)
        states = {
            CountRegression: panel.stages.active,
            MoveRegression: panel.stages.states if has_chain else [],
        }
        self._groups = [
            (own, [kind(panel, state) for state in states[kind]]) for kind, own in moves.items()
        ]

    def draw_stages(self, at: Position, rng: Generator) -> None:
        transitions = self._panel.transitions(at.coefficients)
        emissions = at.counts.emissions(at.coefficients)
        for blocks in self.blocks:
            sweep(self._panel.structure, transitions, emissions, blocks, at.paths, rng)

    def impute(self, at: Position, rng: Generator, gaps: slice = slice(None)) -> None:
        if len(self._gaps):
            table, states = at.counts.table(at.coefficients), self._panel.stages.state[at.paths]
            pressure = pressure_on(self._panel.structure, at.paths)
            draw_counts(table, states, pressure, self._gaps[gaps], True, rng)
            at.counts = Counts(self._panel, table[COUNT], at.counts.scored)

    def move_coefficients(
        self, at: Position, rng: Generator, tune: bool, only: CoefficientMoves | None = None
    ) -> list[float]:
        """Returns each move's probability of acceptance."""
        given = at.paths, pressure_on(self._panel.structure, at.paths), at.counts
        return [
            moves.move(at.coefficients, [each.given(*given) for each in regressions], rng, tune)
            for moves, regressions in self._groups
            if only in (None, moves)
        ]
