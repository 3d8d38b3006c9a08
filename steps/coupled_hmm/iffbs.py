"""Individual forward filtering and backward sampling, iFFBS, as a step method.

It targets the coupled paths given the parameters (Touloupou, Finkenstädt and Spencer 2020). Each
draw tabulates the observations' log-likelihood in every state from the model's own graph, and then
draws each chain, or block of chains, exactly given the rest. Read `kernels/iffbs.py` first.
"""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Unpack

import numpy as np
import pymc as pm
from pymc.logprob.utils import CheckParameterValue
from pymc.step_methods.compound import Competence
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import Alloc
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.shape import Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import AdvancedSubtensor

from steps.coupled_hmm.corrected import corrected_sweep
from steps.coupled_hmm.distributions import (
    CoupledHiddenMarkovRV,
    EmissionsOp,
    as_structure,
    as_transitions,
)
from steps.coupled_hmm.kernels.blocks import lay_out_blocks
from steps.coupled_hmm.kernels.chains import Emissions
from steps.coupled_hmm.kernels.iffbs import sweep
from steps.graph.evaluation import PointFunction
from steps.graph.step import Point, Statistics, Step, StepOptions, register
from steps.graph.terms import dependents
from steps.mcmc.correction import MetropolisCorrection


@register
class IFFBS(Step):
    """Draws a `CoupledHiddenMarkov` path, one whole chain or block of chains at a time.

    Its filter sees any observed variable or potential that has the path's shape and reads only its
    own cell's state, as `pm.Poisson("y", rates[path] * exposure, observed=y)` does. Any other is
    accounted for by Metropolis-Hastings, which is slower. `sample_stats` gets `state_update_rate`,
    the share of cells that changed in a draw, and for such other terms `term_acceptance`.

    Parameters
    ----------
    vars
        The path. Several paths get a step each.
    blocks
        The most chains in a block, which are then chosen along the strongest links; or lists of
        chains. A block costs the product of its members' moves, and pays when they hold each other
        in place.
    n_sweeps
        Passes over all the chains in each draw.
    """

    name = "iffbs"
    default_blocked = False
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"state_update_rate": (np.float64, [])}

    def __init__(
        self,
        vars: Sequence[TensorVariable],
        *,
        blocks: int | Iterable[Sequence[int]] = 1,
        n_sweeps: int = 1,
        **options: Unpack[StepOptions],
    ) -> None:
        super().__init__(vars, **options)
        [path] = self.variables
        if not isinstance(path.owner.op, CoupledHiddenMarkovRV):
            raise TypeError(f"`{path.name}` is not a `CoupledHiddenMarkov` path.")
        if n_sweeps < 1:
            raise ValueError("IFFBS needs at least 1 sweep.")
        start, *inputs = path.owner.op.dist_params(path.owner)
        self._structure = as_structure(*(field.data for field in inputs[3:]))
        self._blocks = lay_out_blocks(self._structure, start.type.shape[1], blocks)
        self._transitions = PointFunction(self.model, inputs[:3], **self.compile_kwargs)
        self._observations = _Observations(self.model, path, **self.compile_kwargs)
        self._correction = MetropolisCorrection(
            self.model, [path], self._observations.terms, **self.compile_kwargs
        )
        self.add_statistics(self._correction.statistics())
        self._n_sweeps = n_sweeps

    def start_chain(self) -> None:
        self._correction.start_chain()

    def step(self, point: Point) -> tuple[Point, Statistics]:
        name = self.vars[0].name
        transitions = as_transitions(*self._transitions(point))
        emissions = self._observations.emissions(point, len(self._structure.moves))
        chains, before = (self._structure, transitions, emissions), point[name]
        if self._correction:
            for _ in range(self._n_sweeps):
                point = corrected_sweep(
                    chains, self._blocks, self._correction, point, name, self.rng, self.tune
                )
        else:
            paths = np.array(before.T, np.int64, order="C")
            for blocks in self._blocks * self._n_sweeps:
                sweep(*chains, blocks, paths, self.rng)
            point = {**point, name: np.array(paths.T, self.vars[0].dtype, order="C")}
        update_rate = (point[name] != before).mean()
        return point, [{"state_update_rate": update_rate} | self._correction.statistics()]

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        # Short of ideal, so that a model's own sampler can draw the path with its parameters.
        is_ours = isinstance(var.owner.op, CoupledHiddenMarkovRV)
        return Competence.PREFERRED if is_ours else Competence.INCOMPATIBLE


class _Observations:
    """The `terms` on a path that the kernels can take as their emissions."""

    def __init__(self, model: pm.Model, path: TensorVariable, **compile_kwargs: Any) -> None:
        value, terms = model.rvs_to_values[path], dependents(model, [path])
        densities = dict(zip(terms, model.logp(terms, sum=False) if terms else [], strict=True))
        self._name, self._op = value.name, None
        self.terms = [term for term in terms if _is_cellwise(densities[term], value)]
        outputs = [densities[term] for term in self.terms]
        for term, density in densities.items():
            if isinstance(getattr(density.owner, "op", None), EmissionsOp):
                self.terms, self._op, outputs = [term], density.owner.op, density.owner.inputs
        self._evaluate = PointFunction(model, outputs, **compile_kwargs)

    def emissions(self, point: Point, n_states: int) -> Emissions:
        if self._op is not None:
            return self._op.emissions(*self._evaluate(point))
        path = point[self._name]
        table = np.zeros((n_states, *path.T.shape))
        for state in range(n_states):
            for density in self._evaluate({**point, self._name: np.full_like(path, state)}):
                # A lone chain may be observed in several columns.
                table[state] += density.sum(axis=1) if path.shape[1] == 1 else density.T
        return Emissions(table, np.arange(n_states))


def _is_cellwise(density: TensorVariable, path: TensorVariable) -> bool:
    """Whether each entry of the log-density depends on the path through its own cell alone."""
    cellwise, dependent = {path}, {path}
    for node in toposort([density]):
        reads = [variable for variable in node.inputs if variable in dependent]
        if not reads or isinstance(node.op, Shape | Shape_i):
            continue
        dependent.update(node.outputs)
        first = node.inputs[0]
        if isinstance(node.op, CheckParameterValue | SpecifyShape):
            reads = [first]
        elif isinstance(node.op, AdvancedSubtensor):
            if first.ndim != 1 or first in dependent or node.inputs[-1].dtype == "bool":
                continue
        elif not isinstance(node.op, Elemwise | Alloc):
            continue
        if cellwise.issuperset(reads) and node.outputs[0].ndim == path.ndim:
            cellwise.update(node.outputs)
    return density in cellwise
