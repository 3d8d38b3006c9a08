"""Which terms of a model's log-density a variable enters.

A kernel is written for certain terms. If a user adds another that depends on the path, drawing the
path by that kernel would silently sample the wrong posterior, so a step checks first.
"""

from collections.abc import Collection

import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable


class UnsupportedTermError(NotImplementedError):
    """The model has a term that the step method cannot account for."""


def depends_on(
    model: pm.Model, expressions: Collection[TensorVariable], variables: Collection[TensorVariable]
) -> bool:
    """Whether any of `variables` enters the expressions, other than through a random variable."""
    return not set(variables).isdisjoint(ancestors(expressions, blockers=model.basic_RVs))


def dependents(model: pm.Model, variables: Collection[TensorVariable]) -> list[TensorVariable]:
    """The random variables and potentials whose log-density has any of `variables` as an input."""
    return [
        *(term for term in model.basic_RVs if depends_on(model, term.owner.inputs, variables)),
        *(term for term in model.potentials if depends_on(model, [term], variables)),
    ]


def refuse_other_terms(
    model: pm.Model, path: TensorVariable, known: Collection[TensorVariable], method: str
) -> None:
    """Raise if anything but the `known` terms depends on `path`."""
    others = [f"`{term.name}`" for term in dependents(model, [path]) if term not in set(known)]
    if others:
        raise UnsupportedTermError(
            f"{method} cannot account for {', '.join(others)}, which depends on the latent path "
            f"`{path.name}`: its compiled kernel sees only the model's own observations. "
            "Remove that term, or make it one of the model's observations."
        )
