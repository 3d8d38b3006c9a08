"""The likelihoods and potentials that a user has added to a factory's model.

Draws account for them, and so does whatever goes on from the draws, such as a forecast. Whatever
filters a path afresh, or builds the model again from its record, would not. So a record names them.
"""

import pymc as pm
from pytensor.tensor import TensorVariable

from epimodels._core.component import Component, components_of
from steps.graph import dependents
from steps.segmentation import is_piecewise


def added_terms(model: pm.Model) -> dict[str, list[str]]:
    """By name, with the prefixes of the components on whose paths each depends."""
    model, components = model.root, components_of(model)
    ours = {name for component in components for name in component.call.variables}
    terms: dict[str, list[str]] = {
        term.name: [] for term in (*model.observed_RVs, *model.potentials) if term.name not in ours
    }
    for component in components:
        for term in dependents(model, _paths_of(component)):
            if term.name not in component.call.variables:
                terms.setdefault(term.name, []).append(component.call.prefix)
    return terms


def _paths_of(component: Component) -> list[TensorVariable]:
    own = [rv for rv in component.model.free_RVs if rv.name in component.call.variables]
    return [*component.free(*component.latent), *filter(is_piecewise, own)]
