"""The model's Gibbs sampler: stages, missing counts, and then the coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from epimodels.models.coupled_outbreaks.data.counts import Cells, Counts
from epimodels.models.coupled_outbreaks.data.panel import MOVES
from epimodels.models.coupled_outbreaks.kernels.observation import COUNT, draw_counts
from epimodels.models.coupled_outbreaks.model.nodes import Nodes, by_area, is_cases
from epimodels.models.coupled_outbreaks.sampling.coefficients import (
    CoefficientMoves,
    CountRegression,
    MoveRegression,
)
from steps.coupled_hmm import lay_out_blocks, pressure_on, sweep
from steps.graph import (
    Point,
    PointFunction,
    Statistics,
    Step,
    UnsupportedTermError,
    refuse_other_terms,
    register,
)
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
        self._blocks = lay_out_blocks(panel.structure, len(panel.areas), panel.blocks)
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
        for blocks in self._blocks:
            sweep(self._panel.structure, transitions, emissions, blocks, at.paths, rng)

    def impute(self, at: Position, rng: Generator) -> None:
        if len(self._gaps):
            table, states = at.counts.table(at.coefficients), self._panel.stages.state[at.paths]
            pressure = pressure_on(self._panel.structure, at.paths)
            draw_counts(table, states, pressure, self._gaps, True, rng)
            at.counts = Counts(self._panel, table[COUNT], at.counts.scored)

    def move_coefficients(self, at: Position, rng: Generator, tune: bool) -> list[float]:
        """Returns each move's probability of acceptance."""
        given = at.paths, pressure_on(self._panel.structure, at.paths), at.counts
        return [
            moves.move(at.coefficients, [each.given(*given) for each in regressions], rng, tune)
            for moves, regressions in self._groups
        ]


@register
class OutbreakGibbs(Step):
    """Draws the variables of `em.coupled_outbreaks`, with `n_sweeps` rounds of them all in a draw.

    `sample_stats` gets `state_update_rate`, the share of cells whose stage changed in a draw, and
    `coefficient_acceptance`, the mean for the Hamiltonian moves.
    """

    name = "outbreak_gibbs"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "state_update_rate": (np.float64, []),
        "coefficient_acceptance": (np.float64, []),
    }

    def __init__(
        self, vars: Sequence[TensorVariable], *, n_sweeps: int = 4, **options: Any
    ) -> None:
        super().__init__(vars, **options)
        wanted, self._n_sweeps, self._samplers = set(self.variables), n_sweeps, []
        for cases in filter(is_cases, self.model.basic_RVs):
            nodes = Nodes(self.model, cases)
            if own := wanted.intersection(nodes.movable):
                self._samplers.append(_Sampler(nodes, own, **self.compile_kwargs))
                wanted -= own
        if wanted:
            names = ", ".join(sorted(f"`{variable.name}`" for variable in wanted))
            raise UnsupportedTermError(
                f"OutbreakGibbs cannot draw {names} in this model; give step= another method."
            )

    def start_chain(self) -> None:
        for sampler in self._samplers:
            for moves in sampler.moves.values():
                moves.start_chain()

    def step(self, point: Point) -> tuple[Point, Statistics]:
        found = []
        for sampler in self._samplers:
            point, *statistics = sampler.run(point, self._n_sweeps, self.rng, self.tune)
            found.append(statistics)
        return point, [dict(zip(self.stats_dtypes_shapes, np.mean(found, axis=0), strict=True))]

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        is_ours = getattr(var.tag, "has_outbreak_sampler", False)
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


class _Sampler:
    """The sampler of one factory's part of a model. It moves the variables in `own`."""

    def __init__(self, nodes: Nodes, own: set[TensorVariable], **compile_kwargs: Any) -> None:
        model, self._cells = nodes.model, nodes.cells
        for latent in own.intersection([nodes.stage, nodes.imputed]):
            refuse_other_terms(model, latent, nodes.terms, "OutbreakGibbs")
        self._stage, self._imputed = (
            model.rvs_to_values[latent].name if latent in own else None
            for latent in (nodes.stage, nodes.imputed)
        )
        inputs = [nodes.cases, nodes.imputed, nodes.stage, *nodes.parameters.values()]
        self._read = PointFunction(model, inputs, mode="FAST_COMPILE")
        self.moves = moves_of(nodes, own, **compile_kwargs)
        self._gibbs = Gibbs(self._cells, self.moves, nodes.stage in set(model.basic_RVs))

    def run(
        self, point: Point, n_sweeps: int, rng: Generator, tune: bool
    ) -> tuple[Point, float, float]:
        """The next point, the share of stages that changed, and the moves' mean acceptance."""
        observed, imputed, stage, *parameters = self._read(point)
        counts, probabilities = self._cells.fill(observed, imputed), []
        at = Position(np.hstack(parameters, dtype=float), by_area(stage), counts)
        for moves in self.moves.values():
            moves.enter(point, at.coefficients)
        for _ in range(n_sweeps):
            if self._stage:
                self._gibbs.draw_stages(at, rng)
            if self._imputed:
                self._gibbs.impute(at, rng)
            probabilities += self._gibbs.move_coefficients(at, rng, tune)
        point = dict(point)
        for moves in self.moves.values():
            point |= moves.entries()
        if self._stage:
            point[self._stage] = np.array(at.paths.T, stage.dtype, order="C")
        if self._imputed:
            point[self._imputed] = at.counts.values[self._cells.gaps].astype(np.int64)
        return point, np.mean(stage != at.paths.T), float(np.mean(probabilities or np.nan))
