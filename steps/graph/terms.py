"""Which terms of a model's log-density a variable enters.

A kernel is written for certain terms. If a user adds another that depends on the path, drawing the
path by that kernel would silently sample the wrong posterior, so a step looks for such terms. It
corrects for them where it can (`steps.mcmc.correction`), and otherwise raises.
"""

from collections.abc import Collection, Iterable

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
    variables = [*variables]
    for rv in model.free_RVs:
        # A point holds it relative to its bounds, so it moves with whatever sets them.
        transform = model.rvs_to_transforms[rv]
        if transform is not None and depends_on(model, rv.owner.inputs, variables):
            value = transform.backward(model.rvs_to_values[rv], *rv.owner.inputs)
            variables += [rv] * depends_on(model, [value], variables)
    return [
        *(term for term in model.basic_RVs if depends_on(model, term.owner.inputs, variables)),
        *(term for term in model.potentials if depends_on(model, [term], variables)),
    ]


def other_terms(
    model: pm.Model, paths: Collection[TensorVariable], known: Collection[TensorVariable]
) -> list[TensorVariable]:
    """Whatever depends on `paths`, but for the `known` terms."""
    return [term for term in dependents(model, paths) if term not in set(known)]


def refuse_terms(names: Iterable[str], method: str, advice: str) -> None:
    """Raise if there are any `names`, of terms on a path that `method` integrates out."""
    if listed := ", ".join(f"`{name}`" for name in names):
        raise UnsupportedTermError(
            f"{method} cannot account for {listed}, which depends on the latent path: it "
            f"integrates the path out, and sees only the model's own observations. {advice}"
        )
