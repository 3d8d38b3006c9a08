"""The model's variables, found from its observed one, so that they survive `pm.do` and its kin."""

from functools import cached_property

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable
from scipy import sparse

from epimodels.models.coupled_outbreaks.model.distributions import CountsRV, LabelOrder
from steps.graph import claim_parameters, depends_on, support_of
from steps.numerics import Floats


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
