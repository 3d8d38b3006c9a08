"""A factory's arguments and priors as JSON values and back, with nothing pickled or evaluated.

Numbers, text and lists stand for themselves. Anything else is `{"kind": ..., ...}`, and reading
looks the kind up in a fixed table. These forms are in users' files: add to them, never change them.
"""

import datetime
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from scipy import sparse

from epimodels._core.priors import Unrecorded
from epimodels._data.delay import Delay
from epimodels._data.series import recorded_attrs
from epimodels._utils.errors import InputError
from steps.graph import Batched

# The keyword of `.dist` for each input of the distribution's operation. `1/` marks a reciprocal,
# and `-` an input that follows from the others. A file can name nothing that is not here.
DISTRIBUTIONS = {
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
    """The arguments of `rebuild_prior`; None for a model's variable or an unlisted distribution."""
    if prior.name or prior.owner is None or not isinstance(prior.owner.op, MeasurableOp):
        return None
    op, bounds = prior.owner.op, []
    inputs = prior.owner.inputs
    if any(v.owner and isinstance(v.owner.op, MeasurableOp) for v in ancestors(inputs)):
        return None
    if isinstance(op, TruncatedRV):
        *inputs, lower, upper = inputs
        op, bounds = op.base_rv_op, [_value(lower), _value(upper)]
    law = next((name for name in DISTRIBUTIONS if type(op) is getattr(pm, name).rv_type), None)
    if law is None:
        return None
    arguments = {}
    for keyword, value in zip(
        DISTRIBUTIONS[law].split(), op.dist_params(op.make_node(*inputs)), strict=True
    ):
        if keyword != "-":
            value = 1 / _value(value) if keyword.startswith("1/") else _value(value)
            arguments[keyword.removeprefix("1/")] = value
    shape = list(prior.type.shape) if None not in prior.type.shape else _value(prior.shape).tolist()
    return {"law": law, "arguments": arguments, "shape": shape, "bounds": bounds}


def rebuild_prior(
    law: str, arguments: dict[str, Any], shape: list[int], bounds: list[Any]
) -> TensorVariable:
    """The distribution again, from a record's keys. `bounds` are those of any `pm.Truncated`."""
    keywords = {key.removeprefix("1/") for key in DISTRIBUTIONS.get(law, "").split()} - {"-"}
    if law not in DISTRIBUTIONS or set(arguments) != keywords:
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


def to_plain(value: Any) -> Any:
    """What `json.dumps` accepts. A value with no plain form comes back as `Unrecorded`."""
    match value:
        case datetime.date() | np.datetime64():
            return {"kind": "date", "text": pd.Timestamp(value).isoformat()}
        case np.generic():
            return value.item()
        case None | bool() | int() | float() | str():
            return value
        case _ if value is pd.NA:
            return None
        case list() | range() | set() | frozenset():
            return [to_plain(entry) for entry in value]
        case tuple():
            return {"kind": "tuple", "entries": to_plain(list(value))}
        case Mapping():
            return {"kind": "mapping", "items": to_plain([list(item) for item in value.items()])}
        case np.ndarray():
            return _plain_array(value)
        case pd.Index():
            return _plain_index(value)
        case pd.Series():
            fields = {"data": value.to_numpy(), "index": value.index, "name": value.name}
            fields |= _attrs(value)
            return {"kind": "series", **{key: to_plain(entry) for key, entry in fields.items()}}
        case pd.DataFrame():
            data = [column.to_numpy() for _, column in value.items()]
            fields = {"data": data, "index": value.index, "columns": value.columns}
            fields |= _attrs(value)
            return {"kind": "frame", **{key: to_plain(entry) for key, entry in fields.items()}}
        case xr.DataArray() if value.ndim <= 2:
            return to_plain(value.to_pandas())
        case Delay():
            return {"kind": "delay", "stages": value._as_plain()}
        case _ if sparse.issparse(value):
            matrix = sparse.coo_array(value)
            entries = (matrix.data, (matrix.row, matrix.col))
            return {"kind": "sparse", "entries": to_plain(entries), "shape": list(matrix.shape)}
        case TensorVariable() if prior := describe_prior(value):
            return {"kind": "prior", **{key: to_plain(entry) for key, entry in prior.items()}}
        case Unrecorded():
            return {"kind": "unrecorded", "description": value.description}
    return to_plain(Unrecorded(str(value)[:200]))


def _attrs(data: pd.Series | pd.DataFrame) -> dict[str, Any]:
    return {"attrs": attrs} if (attrs := recorded_attrs(data)) else {}


def _plain_array(array: np.ndarray) -> dict[str, Any]:
    if np.ma.is_masked(array):
        array = np.ma.filled(array.astype(float), np.nan)
    flat, dtype = array.ravel(), str(array.dtype)
    if array.dtype.kind == "M":
        entries = flat.astype(str).tolist()
    elif array.dtype.kind in "biuf":
        entries = flat.tolist()
    else:
        entries, dtype = to_plain(flat.tolist()), "object"
    return {"kind": "array", "entries": entries, "dtype": dtype, "shape": list(array.shape)}


def _plain_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "labels": list(index.astype(str)), "step": index.freqstr}
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
    names = to_plain(list(index.names))
    return {"kind": "index", "labels": to_plain(index.to_numpy()), "names": names}


def from_plain(plain: Any) -> Any:
    """The inverse of `to_plain`."""
    if isinstance(plain, list):
        return [from_plain(entry) for entry in plain]
    if not isinstance(plain, dict):
        return plain
    fields = {key: from_plain(entry) for key, entry in plain.items() if key != "kind"}
    if plain.get("kind") not in _READERS:
        raise InputError(
            f"The result holds a {plain.get('kind')!r}, which needs a newer epimodels."
        )
    attrs = fields.pop("attrs", None)
    value = _READERS[plain["kind"]](**fields)
    if attrs:
        value.attrs = attrs
    return value


def _array(entries: list[Any], dtype: str, shape: list[int]) -> np.ndarray:
    return np.fromiter(entries, np.dtype(dtype), len(entries)).reshape(shape)


def _index(labels: np.ndarray, names: list[Any]) -> pd.Index:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(labels, names=names)
    return pd.Index(labels, name=names[0])


def _frame(data: list[np.ndarray], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(data)), index=index).set_axis(columns, axis="columns")


_READERS: dict[str, Callable[..., Any]] = {
    "date": lambda text: pd.Timestamp(text),
    "tuple": lambda entries: tuple(entries),
    "mapping": lambda items: dict(items),
    "array": _array,
    "index": _index,
    "periods": lambda labels, step: pd.PeriodIndex(labels, freq=step),
    "series": lambda data, index, name: pd.Series(data, index, name=name),
    "frame": _frame,
    "delay": Delay._from_plain,
    "sparse": lambda entries, shape: sparse.csr_array(entries, shape=tuple(shape)),
    "prior": rebuild_prior,
    "unrecorded": Unrecorded,
}
