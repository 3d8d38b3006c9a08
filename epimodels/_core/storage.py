"""Results on disk: one netCDF file, which plain ArviZ opens too."""

import os
from pathlib import Path

import pymc as pm

from epimodels._core.record import attach_record, has_record, record_of
from epimodels._utils.arviz_compat import Result, read_netcdf, write_netcdf
from epimodels._utils.errors import InputError
from epimodels._utils.files import written_whole


def save(
    result: Result,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    model: pm.Model | None = None,
) -> None:
    """Write a result, with the record of its model and data.

    A write that is cut off leaves any earlier file whole.

    Parameters
    ----------
    overwrite
        Whether a file that is already at `path` may be replaced.
    model
        The model, for a result of plain `pm.sample`.
    """
    if not has_record(result):
        record_of(result, model)
        attach_record(result, model)
    with written_whole(path, overwrite=overwrite) as draft:
        write_netcdf(result, draft)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `save` wrote. Nothing in the file is unpickled or evaluated."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    try:
        result = read_netcdf(path)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not a saved result, or is damaged: {error}") from error
    if not has_record(result):
        raise InputError(f"{path} was not written by em.save; open it with az.from_netcdf.")
    record_of(result)  # A newer format is refused now, and not at first use.
    return result
