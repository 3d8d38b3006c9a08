"""The Gibbs sampler as a PyMC step method, with any terms that a user has added."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from epimodels.models.coupled_outbreaks.model.nodes import Nodes, by_area, is_cases
from epimodels.models.coupled_outbreaks.sampling.gibbs import Gibbs, Position, moves_of
from steps.coupled_hmm import corrected_sweep
from steps.graph import (
    Point,
    PointFunction,
    Statistics,
    Step,
    UnsupportedTermError,
    dependents,
    register,
)
from steps.mcmc import MetropolisCorrection
from steps.numerics import Integers


@register
class OutbreakGibbs(Step):
    """Draws the variables of `em.coupled_outbreaks`, with `n_sweeps` rounds of them all in a draw.

    `sample_stats` gets `state_update_rate`, the share of cells whose stage changed in a draw, and
    `coefficient_acceptance`, the mean for the Hamiltonian moves. A further term on the stages or
    the missing counts is accounted for by Metropolis-Hastings, and adds `term_acceptance`.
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
        self.add_statistics(
            name for each in self._samplers for name in each.correction.statistics()
        )

    def start_chain(self) -> None:
        for sampler in self._samplers:
            sampler.correction.start_chain()
            for moves in sampler.moves.values():
                moves.start_chain()

    def step(self, point: Point) -> tuple[Point, Statistics]:
        found = defaultdict(list)
        for sampler in self._samplers:
            point, statistics = sampler.run(point, self._n_sweeps, self.rng, self.tune)
            for name, value in statistics.items():
                found[name].append(value)
        return point, [{name: np.mean(values) for name, values in found.items()}]

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        is_ours = getattr(var.tag, "has_outbreak_sampler", False)
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


class _Sampler:
    """The sampler of one factory's part of a model. It moves the variables in `own`."""

    def __init__(self, nodes: Nodes, own: set[TensorVariable], **compile_kwargs: Any) -> None:
        model, self._cells = nodes.model, nodes.cells
        latent = [path for path in (nodes.stage, nodes.imputed) if path in own]
        self.correction = MetropolisCorrection(model, latent, nodes.terms, **compile_kwargs)
        self._stage, self._imputed = (
            model.rvs_to_values[latent].name if latent in own else None
            for latent in (nodes.stage, nodes.imputed)
        )
        inputs = [nodes.cases, nodes.imputed, nodes.stage, *nodes.parameters.values()]
        self._read = PointFunction(model, inputs, mode="FAST_COMPILE")
        self.moves = moves_of(nodes, own, **compile_kwargs)
        self._gibbs = Gibbs(self._cells, self.moves, nodes.stage in set(model.basic_RVs))
        # A user's term may also join the coefficients of the counts to those of the moves.
        entered = [set(dependents(model, moves.variables)) for moves in self.moves.values()]
        joining = set.intersection(*entered) - set(nodes.terms) if len(entered) > 1 else set()
        self._is_linked = bool(self.correction or joining)

    def run(
        self, point: Point, n_sweeps: int, rng: Generator, tune: bool
    ) -> tuple[Point, dict[str, float]]:
        """The next point, and the step's statistics."""
        observed, imputed, stage, *parameters = self._read(point)
        counts = self._cells.fill(observed, imputed)
        at = Position(np.hstack(parameters, dtype=float), by_area(stage), counts)
        for moves in self.moves.values():
            moves.enter(point, at.coefficients)
        probabilities: list[float] = []
        for _ in range(n_sweeps):
            if self._is_linked:
                probabilities += self._sweep_linked(self._updated(point, at), at, rng, tune)
                continue
            if self._stage:
                self._gibbs.draw_stages(at, rng)
            if self._imputed:
                self._gibbs.impute(at, rng)
            probabilities += self._gibbs.move_coefficients(at, rng, tune)
        statistics = {
            "state_update_rate": float(np.mean(stage != at.paths.T)),
            "coefficient_acceptance": float(np.mean(probabilities or np.nan)),
        }
        return self._updated(point, at), statistics | self.correction.statistics()

    def _sweep_linked(self, point: Point, at: Position, rng: Generator, tune: bool) -> list[float]:
        """A sweep in which a user's terms see every move before the next is made."""
        gibbs, panel = self._gibbs, self._cells.panel
        if self._stage and self.correction:
            emissions = at.counts.emissions(at.coefficients)
            chains = panel.structure, panel.transitions(at.coefficients), emissions
            point = corrected_sweep(
                chains, gibbs.blocks, self.correction, point, self._stage, rng, tune
            )
            at.paths = by_area(point[self._stage])
        elif self._stage:
            gibbs.draw_stages(at, rng)
        if self._imputed:
            for gap in range(len(point[self._imputed])):
                trial = replace(at)
                gibbs.impute(trial, rng, slice(gap, gap + 1))
                proposal = self._missing_counts(trial)
                point = self.correction.move(point, self._imputed, proposal, rng)
                if point[self._imputed] is proposal:
                    at.counts = trial.counts
        probabilities = []
        for moves in self.moves.values():
            moves.enter(point, at.coefficients)
            probabilities += gibbs.move_coefficients(at, rng, tune, only=moves)
            point = point | moves.entries()
        return probabilities

    def _updated(self, point: Point, at: Position) -> Point:
        point = dict(point)
        for moves in self.moves.values():
            point |= moves.entries()
        if self._stage:
            point[self._stage] = np.array(at.paths.T, point[self._stage].dtype, order="C")
        if self._imputed:
            point[self._imputed] = self._missing_counts(at)
        return point

    def _missing_counts(self, at: Position) -> Integers:
        return at.counts.values[self._cells.gaps].astype(np.int64)
