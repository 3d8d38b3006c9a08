"""The model's own nodes in a PyMC graph, which all read one vector of coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from scipy import sparse

from epimodels.models.coupled_outbreaks.data.constraints import (
    ROUNDING,
    Inequalities,
    label_constraints,
)
from epimodels.models.coupled_outbreaks.data.counts import Cells, Counts
from epimodels.models.coupled_outbreaks.data.panel import STATES, Panel
from epimodels.models.coupled_outbreaks.kernels.observation import COUNT, draw_counts
from steps.coupled_hmm import Emissions, EmissionsOp, pressure_on
from steps.graph import KernelOp, claim_parameters, depends_on, random_variable, support_of
from steps.numerics import Floats, Integers

# Its exponential is zero, but it is finite, because PyMC starts at the middle of each prior, where
# the two states are alike, and gives up on an infinite density before a step can move inside.
RULED_OUT = -1e12


def by_area(stage: Any) -> Integers:
    """A value of `stage`, as the kernels want it."""
    return np.array(np.transpose(stage), np.int64, order="C")


@dataclass(frozen=True)
class Coefficients(KernelOp):
    """The parameters of `Panel.places`, end to end."""

    panel: Panel

    def output_shape(self, *_: Any) -> tuple[int, ...]:
        return (self.panel.n_coefficients,)

    def evaluate(self, *parameters: Any) -> Floats:
        return np.hstack(parameters, dtype=float)


@dataclass(frozen=True)
class Logits(KernelOp):
    panel: Panel

    def output_shape(self, *_: Any) -> tuple[int, ...]:
        n_areas, n_times = self.panel.counts.shape
        return n_times - 1, n_areas, int(self.panel.stages.moves.max()) + 1

    def evaluate(self, coefficients: Floats) -> Floats:
        return self.panel.transitions(coefficients).logits.T[1:].copy()


@dataclass(frozen=True)
class Coupling(KernelOp):
    panel: Panel

    def output_shape(self, *_: Any) -> tuple[int, ...]:
        return (int(self.panel.stages.moves.max()) + 1,)

    def evaluate(self, coefficients: Floats) -> Floats:
        return self.panel.transitions(coefficients).coupling


@dataclass(frozen=True)
class LabelOrder(KernelOp):
    """Zero where the label constraints hold."""

    panel: Panel

    @cached_property
    def inequalities(self) -> Inequalities:
        return label_constraints(self.panel)

    def evaluate(self, coefficients: Floats) -> float:
        normals, offset = self.inequalities
        shortfall = -(normals @ coefficients + offset).min()
        return RULED_OUT * (1 + shortfall) if shortfall > ROUNDING else 0.0


@dataclass(frozen=True)
class _CountDensity(EmissionsOp):
    """A term for each observed count, with those of the gap that it ends."""

    cells: Cells

    def output_shape(self, *_: Any) -> tuple[int, ...]:
        return self.cells.observed[0].shape

    def evaluate(self, observed: Any, stage: Any, coefficients: Floats, imputed: Any) -> Floats:
        panel, paths = self.cells.panel, by_area(stage)
        sizes = [panel.places[f"{STATES[state]}_dispersion"] for state in panel.stages.active]
        counts = self.cells.fill(observed, imputed)
        is_stage = paths.min() >= 0 and paths.max() < len(panel.stages.state)
        if not is_stage or counts.values.min() < 0 or coefficients[np.array(sizes)].min() <= 0:
            return np.full(np.shape(observed), -np.inf)
        terms = counts.log_likelihood(coefficients, pressure_on(panel.structure, paths))
        return self.cells.credit(np.take_along_axis(terms, panel.stages.state[paths][None], 0)[0])

    def emissions(self, observed: Any, _: Any, coefficients: Floats, imputed: Any) -> Emissions:
        return self.cells.fill(observed, imputed).emissions(coefficients)


class CountsRV(RandomVariable):
    """Some of the counts, given the stages and the coefficients.

    A draw runs each area on from its first count. The observed counts and the gaps are two
    variables with one joint density, which the observed ones carry.
    """

    __props__: tuple[str, ...] = (*RandomVariable.__props__, "cells", "is_gaps")
    name = "switching_counts"
    dtype = "int64"
    _print_name = ("SwitchingCounts", r"\operatorname{SwitchingCounts}")

    def __init__(self, cells: Cells, is_gaps: bool = False, **props: Any) -> None:
        self.cells, self.is_gaps = cells, is_gaps
        self.places = cells.gaps if is_gaps else cells.observed
        shape = "(a,b)" if self.places[0].ndim == 2 else "(a)"
        super().__init__(**{"signature": f"(t,n),(p),(m),{shape}->{shape}", **props})

    def variable(self, stage: Any, coefficients: Any, imputed: Any = None) -> TensorVariable:
        imputed = np.zeros(0, np.int64) if imputed is None else imputed
        return random_variable(
            self, stage, coefficients, imputed, self.cells.first_guess(self.places)
        )

    def rng_fn(self, rng: Generator, *arguments: Any) -> Integers:
        *inputs, size = arguments
        panel = self.cells.panel
        first = Counts(panel, np.nan_to_num(panel.counts), self.cells.scored)

        def draw(_: Any, stage: Any, coefficients: Floats, *__: Any) -> Floats:
            paths, table = by_area(stage), first.table(coefficients)
            pressure, cells = pressure_on(panel.structure, paths), np.argwhere(first.scored).copy()
            draw_counts(table, panel.stages.state[paths], pressure, cells, False, rng)
            return table[COUNT][self.places]

        many = np.vectorize(draw, signature=f"(),{self.signature}", otypes=[self.dtype])
        return many(np.empty(size or ()), *inputs)

    def __str__(self) -> str:
        return f"steps.{self.name}"


@_logprob.register(CountsRV)
def _log_counts(op: CountsRV, values: Sequence[Any], *inputs: Any, **_: Any) -> TensorVariable:
    _rng, _size, stage, coefficients, imputed, _start = inputs
    if op.is_gaps:
        return pt.where(values[0] >= 0, 0.0, -np.inf)
    return _CountDensity(op.cells)(values[0], stage, coefficients, imputed)


@_support_point.register(CountsRV)
def _start(op: CountsRV, counts: TensorVariable, *inputs: Any) -> TensorVariable:
    return inputs[-1]


def is_cases(variable: TensorVariable) -> bool:
    return isinstance(variable.owner.op, CountsRV) and not variable.owner.op.is_gaps


class Nodes:
    """One factory's part of a model's graph.

    Attributes
    ----------
    parameters
        By short name: free variables, constants, or expressions of other variables.
    terms
        The terms of the log-density that the compiled sampler stands for.
    constraints
        The label constraints, if the model has them.
    """

    def __init__(self, model: pm.Model, cases: TensorVariable) -> None:
        self.model, self.cases, self.cells = model, cases, cases.owner.op.cells
        self.stage, vector, self.imputed, _ = cases.owner.op.dist_params(cases.owner)
        self.parameters = dict(zip(self.cells.panel.places, vector.owner.inputs, strict=True))
        self.terms = [cases, self.stage, self.imputed]
        self.constraints = sparse.csr_array((0, self.cells.panel.n_coefficients)), np.zeros(0)
        for potential in model.potentials:
            order = potential.owner
            if order and isinstance(order.op, LabelOrder) and order.inputs[0] is vector:
                self.terms.append(potential)
                self.constraints = order.op.inequalities

    @cached_property
    def boxes(self) -> dict[str, tuple[Floats, Floats]]:
        """The bounds of each free parameter that lives in a box and fills one place only."""
        boxes = {}
        for name, variable in self.parameters.items():
            others = [other for key, other in self.parameters.items() if key != name]
            if not depends_on(self.model, others, [variable]):
                boxes[name] = support_of(self.model, variable)
        return {name: box for name, box in boxes.items() if box is not None}

    @property
    def movable(self) -> list[TensorVariable]:
        """What the compiled sampler can draw."""
        latent = [path for path in (self.stage, self.imputed) if path in set(self.model.free_RVs)]
        return [*(self.parameters[name] for name in self.boxes), *latent]

    def claim(self) -> None:
        """Tell `pm.sample` which variables are the compiled sampler's, and which lack gradients."""
        movable = set(self.movable)
        for variable in movable:
            variable.tag.has_outbreak_sampler = True
        claim_parameters(other for other in self.parameters.values() if other not in movable)
