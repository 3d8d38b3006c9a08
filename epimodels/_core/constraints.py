"""Forward draws that meet a prior's constraints.

A constraint is a potential, which PyMC's forward sampling ignores. So the variables that it binds
take their draws from one joint draw, made by rejection. Their log-densities stay as they were.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import _support_point, support_point
from pymc.logprob.abstract import MeasurableOp, _logprob
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType

from epimodels._core.interventions import shape_of
from epimodels._utils.errors import InputError
from steps.graph import random_variable

MAX_ATTEMPTS = 100_000


def never_met(name: str) -> InputError:
    return InputError(
        f"In {MAX_ATTEMPTS:,} draws from the priors, none met `{name}`. "
        "Give narrower priors=, or fix the parameters there."
    )


def add_constraint(
    name: str,
    penalty: TensorVariable,
    constrained: Sequence[TensorVariable],
    own: Collection[TensorVariable],
) -> None:
    """Add a potential that is zero where the `constrained` values are allowed.

    Forward draws meet it if no variables but the factory's `own` enter those values. Otherwise only
    `em.simulate` does.
    """
    model = pm.modelcontext(None).root
    constraint = pm.Potential(name, penalty)
    constraint.tag.is_constraint = True
    reached = set(ancestors(constrained))
    bound = [variable for variable in model.free_RVs if variable in reached]
    if not bound or not set(bound) <= set(own) or not reached.isdisjoint(model.data_vars):
        return

    shapes = [shape_of(variable) for variable in bound]
    ends = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)])
    # The penalty may read other variables, whose values do not matter to it.
    others = set(model.free_RVs).intersection(ancestors([penalty])).difference(bound)
    changes = {other: pt.ones(shape_of(other), other.dtype) for other in others}
    changes |= {rng: _new_rng() for rng in find_rng_nodes(bound)}
    proposal = _Proposal(constraint.name, clone_replace([penalty, *bound], changes))
    joint = random_variable(_JointDraw(proposal), np.zeros(ends[-1]))
    entries = {
        variable: joint[start:stop].reshape(shape)
        for variable, shape, start, stop in zip(bound, shapes, ends, ends[1:], strict=False)
    }
    for variable, entry in entries.items():
        # The entry is no draw given a parent that `pm.do` or a posterior has since replaced.
        is_valid, node = ~pt.isnan(joint[0]), variable.owner
        for parent in filter(set(ancestors(node.inputs)).__contains__, bound):
            is_valid &= pt.eq(parent, entries[parent].astype(parent.dtype)).all()
        free = node.clone().outputs[variable.index]
        free.name = None
        _redirect(variable, pt.where(is_valid, entry.astype(variable.dtype), free))


def without_rejection(variables: Sequence[TensorVariable]) -> list[TensorVariable]:
    """Copies in which every variable is drawn from its own prior again."""
    nodes = (each.owner for each in ancestors(variables) if each.owner)
    joints = [node.outputs[1] for node in nodes if isinstance(node.op, _JointDraw)]
    return clone_replace(variables, {x: pt.full(x.type.shape, np.nan) for x in joints})


def _new_rng() -> Any:
    return pytensor.shared(np.random.default_rng())


@dataclass(eq=False)
class _Proposal:
    """The constraint's penalty and then the bound variables, in a graph of their own."""

    name: str
    outputs: list[TensorVariable]
    _function: Any = None

    def draw_until_met(self, rng: Generator) -> np.ndarray:
        if self._function is None:
            self._function = pm.compile([], self.outputs, mode="FAST_COMPILE")
        reseed_rngs(find_rng_nodes(self.outputs), int(rng.integers(2**62)))
        for _ in range(MAX_ATTEMPTS):
            with np.errstate(all="ignore"):
                penalty, *values = self._function()
            if penalty == 0 and np.isfinite(flat := np.concatenate(values, axis=None)).all():
                return flat.astype(float)
        raise never_met(self.name)


class _JointDraw(RandomVariable):
    """The bound variables, end to end."""

    __props__: tuple[str, ...] = (*RandomVariable.__props__, "proposal")
    name, signature, dtype = "joint_draw", "(p)->(p)", "float64"

    def __init__(self, proposal: _Proposal, **props: Any) -> None:
        super().__init__(**props)
        self.proposal = proposal

    def rng_fn(self, rng: Generator, *_: Any) -> np.ndarray:
        return self.proposal.draw_until_met(rng)

    def __str__(self) -> str:
        return f"steps.{self.name}"


class _Bound(MeasurableOp, Op):
    """A prior whose draw is given, at `place` among its inputs, where its generator was."""

    __props__ = ("prior", "place", "output", "kind")

    def __init__(self, prior: Any, place: int, output: int, kind: Any) -> None:
        self.prior, self.place, self.output, self.kind = prior, place, output, kind
        self.ndim_supp, self._print_name = prior.ndim_supp, getattr(prior, "_print_name", None)

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [self.kind()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.array(inputs[self.place])

    def unbound(self, inputs: Sequence[Any]) -> TensorVariable:
        own = [*inputs[: self.place], _new_rng(), *inputs[self.place + 1 :]]
        return self.prior.make_node(*own).outputs[self.output]

    def dist_params(self, node: Apply) -> Sequence[TensorVariable]:
        return self.prior.dist_params(node)

    def __str__(self) -> str:
        return "steps.bound"


def _redirect(variable: TensorVariable, draw: TensorVariable) -> None:
    """Give the variable that draw, in place, since the model and its other variables hold it."""
    inputs = list(variable.owner.inputs)
    place = next(i for i, each in enumerate(inputs) if isinstance(each.type, RandomType))
    op = _Bound(variable.owner.op, place, variable.index, variable.type)
    inputs[place], variable.owner, variable.index = draw, None, None
    Apply(op, inputs, [variable])


@_logprob.register(_Bound)
def _log_prior(op: _Bound, values: Sequence[Any], *inputs: Any, **_: Any) -> TensorVariable:
    return pm.logp(op.unbound(inputs), values[0], warn_rvs=False)


@_support_point.register(_Bound)
def _start(op: _Bound, variable: TensorVariable, *inputs: Any) -> TensorVariable:
    return support_point(op.unbound(inputs))
