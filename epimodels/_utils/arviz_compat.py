"""The one place where ArviZ 0.23 and ArviZ 1 differ: in their results and their criteria."""

import dataclasses
import os
import zlib
from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from epimodels._utils import netcdf
from epimodels._utils.errors import InputError

Result = Any
"""ArviZ's container, of either generation."""

_NUMBERS_TRIED = 20_000
USES_DATATREE = int(az.__version__.split(".")[0]) >= 1
Elpd = Any
"""ArviZ's `ELPDData`, of either generation."""

GOOD_K = 0.7

if USES_DATATREE:
    from arviz_stats.base import array_stats
    from arviz_stats.utils import ELPDData

    class WAIC(ELPDData):
        _kind = "waic"

    class LFO(ELPDData):
        _kind = "lfo"

else:

    class LFO(az.ELPDData):  # type: ignore[no-redef]
        def __str__(self) -> str:
            as_waic = self.rename({"elpd_lfo": "elpd_waic"})
            return str(az.ELPDData(as_waic)).replace("waic", "lfo ")


def groups_of(result: Result) -> dict[str, xr.Dataset]:
    """Each group as a Dataset."""
    if isinstance(result, xr.DataTree):
        return {name: _by_draw(child.to_dataset()) for name, child in result.children.items()}
    if not USES_DATATREE and isinstance(result, az.InferenceData):
        return {name: _by_draw(result[name]) for name in result.groups()}
    raise InputError(f"Expected a result, as em.sample returns, not {type(result).__name__}.")


def _by_draw(group: xr.Dataset) -> xr.Dataset:
    """With the dimension that picking out one chain or draw has dropped."""
    dropped = [dim for dim in ("chain", "draw") if dim in group.coords and dim not in group.dims]
    if not dropped:
        return group
    return group.expand_dims(dropped).transpose("chain", "draw", ..., missing_dims="ignore")


def from_groups(groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any] | None = None) -> Result:
    """The installed generation's container."""
    result = xr.DataTree.from_dict(dict(groups)) if USES_DATATREE else az.InferenceData(**groups)
    result.attrs = dict(attrs or {})
    return result


def set_group(result: Result, name: str, group: xr.Dataset) -> None:
    """Add or replace a group, in place."""
    if isinstance(result, xr.DataTree):
        result[name] = xr.DataTree(group)
    elif name in result.groups():
        setattr(result, name, group)
    else:
        result.add_groups({name: group})


def as_netcdf(result: Result) -> bytes:
    """A file in the layout that both generations read."""
    groups = groups_of(result)
    encoding = {
        f"/{name}": {
            key: {"zlib": True, "complevel": 1}
            for key, values in group.data_vars.items()
            if values.dtype.kind in "biuf" and values.size > 1000 and _compresses(values.to_numpy())
        }
        for name, group in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=result.attrs), **groups})
    return netcdf.encoded(tree, encoding)


def _compresses(values: np.ndarray) -> bool:
    """Continuous draws shrink by a twentieth, and compressing them takes most of a save's time."""
    sample = values.flat[-_NUMBERS_TRIED:].tobytes()
    return len(zlib.compress(sample, 1)) < 0.8 * len(sample)


def read_netcdf(path: str | os.PathLike[str]) -> Result:
    """Read a file whole, and close it."""
    tree = netcdf.read(path)
    return from_groups(groups_of(tree), tree.attrs)


def elpd_data(
    kind: str,
    pointwise: xr.DataArray,
    penalty: float,
    n_samples: int,
    *,
    warning: bool,
    scale: str = "log",
    pareto_k: xr.DataArray | None = None,
) -> Elpd:
    """A `"waic"` or `"lfo"`. It has `elpd`, `se`, `p` and `elpd_i` on both generations."""
    values = pointwise.to_numpy()
    total, error = float(values.sum()), float(np.sqrt(values.size * values.var()))
    common = {"n_samples": n_samples, "n_data_points": values.size, "warning": bool(warning)}
    newer = {"elpd": total, "se": error, "p": penalty, "elpd_i": pointwise.rename("elpd_i")}
    newer |= {"scale": scale, "good_k": GOOD_K, "pareto_k": pareto_k}
    if USES_DATATREE:
        if any(field.name == "kind" for field in dataclasses.fields(ELPDData)):
            newer["kind"] = kind  # It became a property of the class after ArviZ 1.0.
        return (WAIC if kind == "waic" else LFO)(**newer, **common)
    fields = {f"elpd_{kind}": total, "se": error, f"p_{kind}": penalty, **common}
    fields |= {f"{kind}_i": pointwise.rename(f"{kind}_i"), **newer}
    container: Any = az.ELPDData if kind == "waic" else LFO
    return container(list(fields.values()), list(fields))


def total_of(loo: Elpd) -> float:
    """The expected log predictive density in a result of `az.loo`."""
    return float(loo.elpd if USES_DATATREE else loo.elpd_loo)


def smoothed_weights(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed log-weights with a total weight of 1, and the shape k of their tail."""
    if np.ptp(log_weights) < 1e-9:
        return np.full(len(log_weights), -np.log(len(log_weights))), 0.0
    smoothed, shape = array_stats.psislw(-log_weights) if USES_DATATREE else az.psislw(log_weights)
    return np.asarray(smoothed), float(shape)


def ranked(criteria: Mapping[Any, Elpd], kind: str) -> pd.DataFrame:
    """`az.compare`'s table, with the columns `elpd`, `p` and `warning` on both generations."""
    if USES_DATATREE:
        table = az.compare(dict(criteria), round_to="none")
        return table.assign(warning=[criteria[name].warning for name in table.index])
    # The older tables and plots know two criteria only, so leave-future-out goes by LOO's name.
    known = "waic" if kind == "waic" else "loo"
    names = {"elpd_lfo": "elpd_loo", "p_lfo": "p_loo", "lfo_i": "loo_i"}
    renamed = {name: az.ELPDData(entry.rename(names)) for name, entry in criteria.items()}
    table = az.compare(renamed, ic=known)
    table.insert(1, "elpd", table[f"elpd_{known}"])
    table.insert(2, "p", table[f"p_{known}"])
    return table
