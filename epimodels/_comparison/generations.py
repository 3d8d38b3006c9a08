"""ArviZ's containers for criteria, which its two generations lay out differently."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

from epimodels._arviz import USES_DATATREE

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
