"""Carry on chains that have not quite converged: how far, from where, and the joined result."""

from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from epimodels._inference.convergence import MAX_R_HAT, MAX_STATE_ERROR, MIN_ESS, Convergence
from epimodels._utils.arviz_compat import Result, from_groups, groups_of

_HOPELESS_R_HAT = 1.3  # Chains this far apart are in different modes.


def shortage(diagnostics: Convergence) -> float:
    """How many more draws seem needed, as a multiple of those so far; 0 if none would help."""
    table = diagnostics.table
    ratios = [
        MIN_ESS / max(table.ess_bulk.min(), 1),
        (table.r_hat.max() - 1) / (MAX_R_HAT - 1),
        (table.state_error.max() / MAX_STATE_ERROR) ** 2,
    ]
    needed = np.nanmax([*ratios, 0])
    return 0 if needed <= 1 or table.r_hat.max() > _HOPELESS_R_HAT else min(1.4 * needed - 1, 2)


def was_interrupted(result: Result, chains: int, draws: int) -> bool:
    sizes = result.posterior.sizes
    return sizes["chain"] < chains or sizes["draw"] < draws


def last_points(result: Result, model: pm.Model) -> list[dict[str, Any]]:
    last = {
        variable.name: result.posterior[variable.name].values[:, -1] for variable in model.free_RVs
    }
    chains = range(result.posterior.sizes["chain"])
    return [{name: values[chain] for name, values in last.items()} for chain in chains]


def joined(result: Result, further: Result) -> Result:
    """One result, with each chain's further draws after its earlier ones."""
    groups, later = groups_of(result), groups_of(further)
    if later["posterior"].sizes["chain"] < groups["posterior"].sizes["chain"]:
        return result
    for name, group in groups.items():
        if "draw" in group.dims and not name.startswith("warmup"):
            whole = xr.concat([group, later[name]], "draw", data_vars="minimal")
            if "sampling_time" in whole.attrs:
                whole.attrs["sampling_time"] += later[name].attrs["sampling_time"]
            groups[name] = whole.assign_coords(draw=np.arange(whole.sizes["draw"]))
    return from_groups(groups, result.attrs)
