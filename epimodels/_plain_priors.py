"""`pm.X.dist(...)` as the name of its law and its arguments, for a result's record."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from epimodels._errors import InputError
from steps._sequential.batched import Batched

# The keyword of `.dist` for each input of the law's operation. `1/` marks a reciprocal, and `-` an
# input that follows from the others. A file can name nothing that is not here.
LAWS = {
    "AsymmetricLaplace": "b kappa mu",
    "Bernoulli": "p",
    "Beta": "alpha beta",
    "BetaBinomial": "n alpha beta",
    "Binomial": "n p",
    "Categorical": "p",
    "Cauchy": "alpha beta",
    "Dirichlet": "a",
    "DiscreteUniform": "lower upper",
    "DiscreteWeibull": "q beta",
    "ExGaussian": "mu sigma nu",
    "Exponential": "scale",
    "Gamma": "alpha 1/beta",
    "Geometric": "p",
    "Gumbel": "mu beta",
    "HalfCauchy": "beta",
    "HalfNormal": "- sigma",
    "HalfStudentT": "nu sigma",
    "InverseGamma": "alpha beta",
    "Kumaraswamy": "a b",
    "Laplace": "mu b",
    "Logistic": "mu s",
    "LogNormal": "mu sigma",
    "MvNormal": "mu cov",
    "NegativeBinomial": "n p",
    "Normal": "mu sigma",
    "Pareto": "alpha m",
    "Poisson": "mu",
    "SkewNormal": "mu sigma alpha",
    "StudentT": "nu mu sigma",
    "Triangular": "lower c upper",
    "TruncatedNormal": "mu sigma lower upper",
    "Uniform": "lower upper",
    "Wald": "mu lam alpha",
    "Weibull": "alpha beta",
}


def describe_prior(prior: TensorVariable) -> dict[str, Any] | None:
    """The arguments of `rebuild_prior`; None for a variable of a model, or an unlisted law."""
    if prior.name or prior.owner is None or not isinstance(prior.owner.op, MeasurableOp):
        return None
    op, bounds = prior.owner.op, []
    inputs = prior.owner.inputs
    if any(v.owner and isinstance(v.owner.op, MeasurableOp) for v in ancestors(inputs)):
        return None
    if isinstance(op, TruncatedRV):
        *inputs, lower, upper = inputs
        op, bounds = op.base_rv_op, [_value(lower), _value(upper)]
    law = next((name for name in LAWS if type(op) is getattr(pm, name).rv_type), None)
    if law is None:
        return None
    arguments = {}
    for keyword, value in zip(
        LAWS[law].split(), op.dist_params(op.make_node(*inputs)), strict=True
    ):
        if keyword != "-":
            value = 1 / _value(value) if keyword.startswith("1/") else _value(value)
            arguments[keyword.removeprefix("1/")] = value
    shape = list(prior.type.shape) if None not in prior.type.shape else _value(prior.shape).tolist()
    return {"law": law, "arguments": arguments, "shape": shape, "bounds": bounds}


def rebuild_prior(
    law: str, arguments: dict[str, Any], shape: list[int], bounds: list[Any]
) -> TensorVariable:
    """The distribution again. `bounds` are those of `pm.Truncated`, if there are any."""
    keywords = {keyword.removeprefix("1/") for keyword in LAWS.get(law, "").split()} - {"-"}
    if law not in LAWS or set(arguments) != keywords:
        raise InputError(f"The result holds a prior {law!r}, which needs a newer epimodels.")
    if law == "TruncatedNormal":  # PyMC chooses the transform by which bounds are left out.
        arguments = {keyword: _bound(value) for keyword, value in arguments.items()}
    if not bounds:
        return getattr(pm, law).dist(**arguments, shape=tuple(shape))
    whole = getattr(pm, law).dist(**arguments)
    return pm.Truncated.dist(whole, *map(_bound, bounds), shape=tuple(shape))


def _value(variable: TensorVariable) -> np.ndarray:
    return Batched([], [variable])()[0][0, ...]


def _bound(value: Any) -> Any:
    return None if np.isinf(value).all() else value
