"""`priors=`: each parameter is a constant, a distribution, or a variable of the enclosing model."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, Protocol, TypeAlias

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import MeasurableOp
from pytensor.tensor import TensorVariable

from epimodels._core.component import current_call
from epimodels._core.interventions import shape_of
from epimodels._utils.errors import InputError

REAL = (-math.inf, math.inf)
POSITIVE = (math.ulp(0.0), math.inf)
NOT_NEGATIVE = (0.0, math.inf)
PROBABILITY = (0.0, 1.0)


class CreatesVariable(Protocol):
    """A `Prior` of pymc-extras."""

    def create_variable(self, name: str) -> TensorVariable: ...


PriorsByName: TypeAlias = Mapping[str, ArrayLike | TensorVariable | CreatesVariable]


@dataclass(frozen=True)
class Unrecorded:
    """In a result's record, an argument that plain values cannot describe."""

    description: str


class Priors:
    """A factory's `priors=`, checked against the `names` of its parameters."""

    def __init__(self, given: Mapping[str, Any] | None, names: Collection[str]) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError("priors= takes a dictionary from parameters' names to their priors.")
        self.given = dict(given or {})
        for name in self.given:
            if name not in names:
                nearest = get_close_matches(str(name), names, n=1)
                hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
                raise InputError(
                    f"This model has no parameter {name!r} in priors=.{hint} "
                    f"With these arguments it has: {', '.join(names)}."
                )

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def add(
        self,
        name: str,
        default: Any,
        *,
        dims: str | tuple[str, ...] = (),
        between: tuple[float, float] = REAL,
    ) -> TensorVariable:
        """Add the parameter to the open model, from the user's prior or else `default`.

        A scalar prior is repeated over `dims`. Its values must lie `between` the bounds, inclusive.
        """
        model, prior = pm.modelcontext(None), self.given.get(name, default)
        dims = (dims,) if isinstance(dims, str) else tuple(dims)
        shape = tuple(len(model.coords[dim]) for dim in dims)
        if isinstance(prior, Unrecorded):
            return pm.Flat(name, dims=dims or None)
        if hasattr(prior, "create_variable"):  # A `Prior` of pymc-extras.
            variable = prior.create_variable(name)
            _check_shape(name, found := shape_of(variable), shape)
            return variable if found == shape else pt.broadcast_to(variable, shape)
        if not isinstance(prior, TensorVariable):
            value = _constant(name, prior, shape, between)
            current_call.get().fixed[name] = value
            return pt.constant(value, name=name)
        _check_shape(name, shape_of(prior), shape)
        if not _is_distribution(prior, model):
            spread = pt.broadcast_to(prior, shape) if shape else prior
            return pm.Deterministic(name, spread, dims=dims or None)
        if name in self.given:
            _check_support(name, prior, between)
        # A copy, so that one `.dist` can serve several parameters or regions.
        variable = change_dist_size(prior, shape[: len(shape) - prior.owner.op.ndim_supp])
        _check_shape(name, shape_of(variable), shape, may_broadcast=False)
        return model.register_rv(variable, name, dims=dims or None)


def is_proper(variable: TensorVariable) -> bool:
    """Whether a random variable's prior can be drawn from."""
    return not isinstance(variable.owner.op, pm.Flat.rv_type | pm.HalfFlat.rv_type)


def _is_distribution(prior: TensorVariable, model: pm.Model) -> bool:
    is_random = prior.owner is not None and isinstance(prior.owner.op, MeasurableOp)
    if is_random and prior.name and prior not in set(model.root.basic_RVs):
        raise InputError(
            f"The prior `{prior.name}` belongs to another model. Call the factory inside that "
            "model's `with` block, or pass pm.X.dist(...)."
        )
    return is_random and not prior.name


def _constant(
    name: str, prior: Any, shape: tuple[int, ...], between: tuple[float, float]
) -> np.ndarray:
    try:
        value = np.asarray(prior, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"priors[{name!r}] must be a number, an array, pm.X.dist(...) or a variable of the "
            f"enclosing model, not {prior!r}."
        ) from None
    _check_shape(name, value.shape, shape)
    if not (np.isfinite(value) & (between[0] <= value) & (value <= between[1])).all():
        raise InputError(f"priors[{name!r}] must be {_describe(between)}, not {prior}.")
    return np.broadcast_to(value, shape).copy()


def _check_shape(
    name: str, found: tuple[int, ...], shape: tuple[int, ...], *, may_broadcast: bool = True
) -> None:
    pairs = zip(reversed(found), reversed(shape), strict=False)
    fits = len(found) <= len(shape) and all(size in (1, wanted) for size, wanted in pairs)
    if not (fits if may_broadcast else found == shape):
        raise InputError(f"priors[{name!r}] has shape {found}, and the parameter has {shape}.")


def _check_support(name: str, prior: TensorVariable, between: tuple[float, float]) -> None:
    """A prior that seldom strays is cut off by the model; one that often does is a slip."""
    if between == REAL:
        return
    try:
        many = change_dist_size(prior, 200, expand=True)
        draws = pm.draw(many, random_seed=0, mode="FAST_COMPILE")
    except NotImplementedError:  # An improper prior.
        return
    if np.mean((draws < between[0] - math.ulp(0.0)) | (draws > between[1])) > 0.02:
        raise InputError(
            f"{name} must be {_describe(between)}, but priors[{name!r}] reaches from "
            f"{draws.min():.3g} to {draws.max():.3g}. Use a prior within that range, or "
            "pm.Truncated.dist."
        )


def _describe(between: tuple[float, float]) -> str:
    named = {REAL: "finite", POSITIVE: "positive", NOT_NEGATIVE: "zero or more"}
    return named.get(between, f"between {between[0]:g} and {between[1]:g}")
