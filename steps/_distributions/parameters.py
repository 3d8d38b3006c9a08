"""The parameters of a compiled distribution."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.traversal import walk
from pytensor.tensor import TensorVariable


def as_vector(parameters: Sequence[Any]) -> TensorVariable:
    """Numbers, arrays and variables, laid end to end."""
    if not isinstance(parameters, list | tuple):
        parameters = [parameters]
    pieces = [pt.cast(pt.as_tensor(value), "float64").ravel() for value in parameters]
    return pt.concatenate(pieces) if pieces else pt.constant(np.zeros(0))


def claim_parameters(inputs: Iterable[TensorVariable], marginal: bool = False) -> None:
    """Mark the random variables behind a kernel's inputs, which have no gradient for NUTS.

    PyMC shows a step method one variable at a time, and not what depends on it. With `marginal`,
    they are to be moved with the path integrated out.
    """

    def is_random(variable: Any) -> bool:
        return variable.owner is not None and isinstance(variable.owner.op, MeasurableOp)

    def parents(variable: Any) -> list[Any]:
        return [] if variable.owner is None or is_random(variable) else variable.owner.inputs

    for variable in filter(is_random, walk(inputs, parents)):
        variable.tag.feeds_kernel = True
        variable.tag.is_marginal = marginal or is_marginal(variable)


def is_claimed(variable: TensorVariable) -> bool:
    """Whether `claim_parameters` marked this random variable."""
    return getattr(variable.tag, "feeds_kernel", False)


def is_marginal(variable: TensorVariable) -> bool:
    """Whether `claim_parameters` marked this random variable as `marginal`."""
    return getattr(variable.tag, "is_marginal", False)
