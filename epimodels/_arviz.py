"""The one place where ArviZ 0.23 (`InferenceData`) and ArviZ 1 (`xarray.DataTree`) differ."""

import os
from collections.abc import Mapping
from typing import Any

import arviz as az
import xarray as xr

from epimodels._errors import InputError

Result = Any
"""ArviZ's container, of either generation."""

USES_DATATREE = int(az.__version__.split(".")[0]) >= 1


def groups_of(result: Result) -> dict[str, xr.Dataset]:
    """Each group as a Dataset."""
    if isinstance(result, xr.DataTree):
        return {name: child.to_dataset() for name, child in result.children.items()}
    if not USES_DATATREE and isinstance(result, az.InferenceData):
        return {name: result[name] for name in result.groups()}
    raise InputError(f"Expected a result, as em.sample returns, not {type(result).__name__}.")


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


def write_netcdf(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the layout that both generations read."""
    groups = groups_of(result)
    encoding = {
        f"/{name}": {
            key: {"zlib": True, "complevel": 1}
            for key, values in group.data_vars.items()
            if values.dtype.kind in "biuf" and values.size > 1000
        }
        for name, group in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=result.attrs), **groups})
    tree.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def read_netcdf(path: str | os.PathLike[str]) -> Result:
    """Read a file whole, and close it."""
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        return from_groups(groups_of(tree.load()), tree.attrs)
