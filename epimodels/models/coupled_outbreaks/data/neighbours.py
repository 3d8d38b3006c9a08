"""Who feels whom: a table of links or a labelled matrix, as a sparse matrix in the areas' order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from epimodels._reading.table import fold, suggestion
from epimodels._utils.errors import InputError
from epimodels._utils.messages import note, quote, quoted


def as_links(neighbours: Any, areas: pd.Index, area_column: str) -> sparse.coo_array:
    """Entry (i, j) is the weight with which area i feels area j."""
    shape = (len(areas), len(areas))
    if neighbours is None:
        return sparse.coo_array(shape)
    if isinstance(neighbours, xr.DataArray) and neighbours.ndim == 2:
        neighbours = neighbours.to_pandas()
    if not isinstance(neighbours, pd.DataFrame):
        raise InputError(
            "neighbours= takes a DataFrame: with the columns area, neighbour and weight, or a "
            "matrix labelled by area on both sides. An unlabelled matrix could be in any order."
        )
    own, other, weights = _entries(neighbours, areas, area_column)
    rows, columns = (positions(labels, areas, "neighbours") for labels in (own, other))
    numbers = pd.to_numeric(pd.Series(weights), errors="coerce").to_numpy(float, na_value=np.nan)
    faults = {
        "needs a weight that is a number, zero or more": ~np.isfinite(numbers) | (numbers < 0),
        "is listed twice": pd.Index(rows * len(areas) + columns).duplicated(),
        "joins an area to itself; remove it": (rows == columns) & (numbers != 0),
    }
    for fault, found in faults.items():
        if found.any():
            pair = [quote(areas[side[found][0]]) for side in (rows, columns)]
            raise InputError(f"In neighbours=, the link of {pair[0]} to {pair[1]} {fault}.")
    links = sparse.coo_array((numbers, (rows, columns)), shape=shape)
    links.eliminate_zeros()
    links.sum_duplicates()  # Sorts them.
    if (alone := areas.delete(links.row)).size:
        note(f"These areas have no neighbours: {quoted(list(alone))}.")
    return links


def positions(labels: Sequence[Any], areas: pd.Index, argument: str) -> np.ndarray:
    """Where the labels are among the areas. A file's header spells the area 7 as "7"."""
    wanted = pd.Index(list(labels), dtype=object)
    found = areas.astype(object).get_indexer(wanted)
    if areas.astype(str).is_unique:
        found = np.where(found < 0, areas.astype(str).get_indexer(wanted.astype(str)), found)
    if (unknown := wanted[found < 0].unique()).size:
        raise InputError(
            f"{argument}= names {quoted(list(unknown))}, which the data do not have as an area"
            f"{suggestion(str(unknown[0]), list(areas.astype(str)))}"
        )
    return found


def _entries(table: pd.DataFrame, areas: pd.Index, area_column: str) -> tuple[Any, Any, Any]:
    names = {fold(str(name)).replace("neighbor", "neighbour"): name for name in table.columns}
    own = names.get("area", names.get(fold(str(area_column))))
    if own is not None and "neighbour" in names:
        if "weight" not in names and table.shape[1] > 2:
            raise InputError(
                f"neighbours= has the columns {quoted(list(table.columns))}. Name one of them "
                "'weight', or keep only the area and its neighbour for weights of 1."
            )
        weights = table[names["weight"]] if "weight" in names else np.ones(len(table))
        return table[own], table[names["neighbour"]], weights
    if table.shape[1] == len(table) + 1 and isinstance(table.index, pd.RangeIndex):
        table = table.set_index(table.columns[0])
    if table.shape[1] != len(table) or not table.columns.astype(str).isin(areas.astype(str)).any():
        raise InputError(
            f"neighbours= has the columns {quoted(list(table.columns))}. It needs 'area', "
            "'neighbour' and 'weight', or to be a square matrix labelled by area on both sides."
        )
    for labels in (table.index, table.columns):
        if pd.Index(positions(labels, areas, "neighbours")).has_duplicates:
            raise InputError(f"neighbours= repeats {quote(labels[labels.duplicated()][0])}.")
    values = table.to_numpy()
    rows, columns = np.nonzero(table.ne(0).fillna(True).to_numpy(bool))
    return table.index[rows], table.columns[columns], values[rows, columns]
