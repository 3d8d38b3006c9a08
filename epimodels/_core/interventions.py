"""What `pm.do` and `pm.observe` may do to a factory's variables, and what they have done.

A kernel reads the path, and not the quantities that are derived from it for the user. Replacing one
of those would change nothing, and an array of another shape would be read out of bounds. Both
functions first ask the variable's type to accept the new value, so that is where we refuse.
"""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pytensor.compile import ViewOp, get_mode
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorType, TensorVariable

from epimodels._utils.errors import InputError

# These rewrites find a shape without a draw, which an improper prior could not give.
_SHAPES_ONLY = get_mode("FAST_COMPILE").including("ShapeOpt", "canonicalize")


def value_of(data: TensorVariable) -> np.ndarray:
    """The present value of a constant, of data, or of an expression of them."""
    if hasattr(data, "get_value"):
        return np.asarray(data.get_value())
    return np.asarray(data.data if hasattr(data, "data") else data.eval(mode="FAST_COMPILE"))


def shape_of(variable: TensorVariable) -> tuple[int, ...]:
    if None not in variable.type.shape:
        return variable.type.shape
    return tuple(variable.shape.eval(mode=_SHAPES_ONLY).tolist())


@dataclass(frozen=True)
class _Guard:
    """Stands in for the `filter_variable` of one variable's type."""

    name: str
    plain: TensorType
    shape: tuple[int | None, ...]
    refusal: str | None

    def __call__(self, value: Any, allow_convert: bool = True) -> TensorVariable:
        # PyTensor's rewrites come this way too.
        frame = inspect.currentframe()
        if frame and frame.f_back and frame.f_back.f_code in (pm.do.__code__, pm.observe.__code__):
            self._check(value)
        return self.plain.filter_variable(value, allow_convert)

    def _check(self, value: Any) -> None:
        if self.refusal:
            raise InputError(self.refusal)
        found = shape_of(value) if isinstance(value, TensorVariable) else np.shape(value)
        pairs = zip(found, self.shape, strict=False)
        if len(found) != len(self.shape) or any(size not in (None, n) for n, size in pairs):
            raise InputError(f"`{self.name}` has shape {self.shape}, and its new value {found}.")


def guard(model: pm.Model, names: Collection[str], paths: Collection[str]) -> None:
    """Make `pm.do` and `pm.observe` refuse what would not act on these variables."""
    acting = set(ancestors([*model.basic_RVs, *model.potentials]))
    for name in names:
        variable = model.named_vars[name]
        refusal = None if variable in acting else _refusal(model, variable, paths)
        dims = model.named_vars_to_dims.get(name) or [None] * variable.ndim
        sizes = zip(dims, variable.type.shape, strict=True)
        shape = tuple(len(model.coords[dim]) if model.coords.get(dim) else n for dim, n in sizes)
        # A copy of the model keeps what a `Deterministic` views, and drops the view.
        for each in _with_viewed(variable):
            each.tag.names = {name, *getattr(each.tag, "names", ())}
            if each is variable or (each.owner and not each.name and each not in acting):
                plain, each.type = each.type.clone(), each.type.clone()
                each.type.filter_variable = _Guard(name, plain, shape, refusal)


def _with_viewed(variable: TensorVariable) -> list[TensorVariable]:
    if variable.owner and isinstance(variable.owner.op, ViewOp):
        return [variable, *_with_viewed(variable.owner.inputs[0])]
    return [variable]


def _refusal(model: pm.Model, variable: TensorVariable, paths: Collection[str]) -> str:
    reached = set(ancestors([variable], blockers=model.basic_RVs))
    causes = [cause.name for cause in model.free_RVs if cause in reached]
    causes = [name for name in causes if name in paths] or causes
    advice = "Change the factory's arguments instead."
    if causes:
        advice = (
            f"Intervene on {' or '.join(f'`{name}`' for name in causes)}, from which it is "
            "computed, or fix parameters with priors=."
        )
    return (
        f"`{variable.name}` is only reported: the observations do not depend on it, so a new value "
        f"would change nothing. {advice} To change the future, give em.forecast a scenario."
    )


def replaced_by_expressions(model: pm.Model, names: Collection[str]) -> list[str]:
    """Those of the guarded variables that `pm.do` has made functions of random ones."""
    derived = {variable.name: variable for variable in model.deterministics}

    def is_replaced(name: str) -> bool:
        marks = (getattr(each.tag, "names", ()) for each in _with_viewed(derived[name]))
        return not any(name in own for own in marks)

    return [n for n in names if f"do_{n}" in model.named_vars or (n in derived and is_replaced(n))]


def fixed_values(model: pm.Model, names: Collection[str]) -> dict[str, np.ndarray]:
    """The values that `pm.do` has given to any of these variables."""
    return {data.name: value_of(data) for data in model.data_vars if data.name in names}


def observed_values(model: pm.Model, names: Collection[str]) -> dict[str, np.ndarray]:
    """The data of those of these variables that are observed."""
    observed = [variable for variable in model.observed_RVs if variable.name in names]
    return {variable.name: value_of(model.rvs_to_values[variable]) for variable in observed}


def differing(
    values: Mapping[str, np.ndarray], others: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Those of the `values` that `others` lacks, or has otherwise."""
    return {
        name: value
        for name, value in values.items()
        if name not in others or not np.array_equal(value, others[name], equal_nan=True)
    }


def with_values(
    model: pm.Model, fixed: Mapping[str, np.ndarray], observed: Mapping[str, np.ndarray]
) -> pm.Model:
    """The model after `pm.do` and `pm.observe`; itself if there is nothing to change."""
    for change, values in [(pm.do, fixed), (pm.observe, observed)]:
        if values:
            typed = {name: np.asarray(x, model[name].dtype) for name, x in values.items()}
            model = change(model, typed)
    return model
