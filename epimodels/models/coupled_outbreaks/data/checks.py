"""The long table and the neighbours, checked and laid out as arrays by area and time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from epimodels._data.gap_inference import gaps_are_the_rule
from epimodels._data.rules import rules_version
from epimodels._data.series import as_series, as_times
from epimodels._reading.table import fold, suggestion
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, listing, note, quote, quoted, times
from steps.numerics import Floats

NEIGHBOURS = "neighbours"
_MIN_TIMES = 3
_MAX_CELLS = 50_000_000


@dataclass(frozen=True, eq=False)
class PanelIndex:
    """Where each row of a table lies among the areas and times."""

    data: pd.DataFrame
    areas: pd.Index
    times: pd.Index
    places: tuple[np.ndarray, np.ndarray]

    def cells(self, chosen: np.ndarray) -> str:
        """The cells of a mask, for a message."""
        found = np.argwhere(chosen.T)
        names = (f"{quote(self.areas[i])} at {times(self.times[[t]])}" for t, i in found)
        return listing(names, len(found), most=3)

    def without_repeats(self, what: str) -> "PanelIndex":
        """The grid itself, unless two rows share a place."""
        rows = np.zeros((len(self.areas), len(self.times)), int)
        np.add.at(rows, self.places, 1)
        if (rows > 1).any():
            raise InputError(f"{what} has more than one row for {self.cells(rows > 1)}; keep one.")
        return self

    def spread(self, name: str, argument: str) -> Floats:
        """A column of numbers, with NaN where there is no value or no row."""
        cells = column(self.data, name, argument)
        numbers = np.full(len(cells), np.nan)
        if cells.dtype.kind not in "Mm":
            parsed = pd.to_numeric(cells.astype(object), errors="coerce").astype("Float64")
            numbers = parsed.to_numpy(float, na_value=np.nan)
        if (wrong := np.flatnonzero(~np.isfinite(numbers) & cells.notna().to_numpy())).size:
            area, time = (place[wrong[0]] for place in self.places)
            raise InputError(
                f"The column {quote(name)} must hold numbers, but for {quote(self.areas[area])} at "
                f"{times(self.times[[time]])} it has {quote(cells.iloc[wrong[0]])}."
            )
        values = np.full((len(self.areas), len(self.times)), np.nan)
        values[self.places] = numbers
        return values


def column(data: pd.DataFrame, name: Any, argument: str) -> pd.Series:
    names = list(map(str, data.columns))
    if list(data.columns).count(name) > 1:
        raise InputError(f"Two columns are named {quote(name)}; rename one.")
    if name not in list(data.columns):
        raise InputError(
            f"{argument}= names {quote(name)}, but the columns are {quoted(names)}"
            f"{suggestion(str(name), names)}"
        )
    return data[name]


def as_panel_index(data: Any, time: str, area: str) -> PanelIndex:
    """Areas are sorted, so that the order of the rows changes nothing."""
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"`data` must be a DataFrame with a row for each area and time, not {quote(data)}."
        )
    if levels := [name for name in data.index.names if name is not None and name not in data]:
        data = data.reset_index(levels)
    labels, names = column(data, time, "time"), column(data, area, "area")
    for cells in (labels, names):
        if cells.isna().any():
            row = data.index[cells.isna().to_numpy()][0]
            raise InputError(f"The column {quote(cells.name)} is empty in row {row}.")
    labels = as_times(pd.Index(labels.to_numpy()), str(time)) if len(data) else pd.Index([])
    index = as_series(pd.Series(0.0, labels.unique()), "data").index
    if len(index) < _MIN_TIMES:
        raise InputError(f"`data` has {len(index)} times, and this model needs {_MIN_TIMES}.")
    codes, areas = pd.factorize(pd.Index(names.tolist()), sort=True)
    if len(areas) * len(index) > _MAX_CELLS:
        raise InputError(
            f"`data` spans {len(areas):,} areas and {len(index):,} times, which is too many; "
            f"is {quote(area)} the column of areas?"
        )
    places = codes, index.get_indexer(labels)
    return PanelIndex(data, pd.Index(areas, name="area"), index, places).without_repeats("`data`")


def counts_of(grid: PanelIndex, count: str) -> Floats:
    """Whole numbers, or NaN."""
    counts = grid.spread(count, "count")
    if (wrong := (np.abs(counts - counts.round()) > 1e-6) | (counts > 1e11)).any():
        raise InputError(
            f"The column {quote(count)} must hold counts, but does not for {grid.cells(wrong)}. "
            "Pass raw counts, not rates or averages."
        )
    reported = np.flatnonzero(np.isfinite(counts).any(axis=0))
    if rules_version() > 1 and gaps_are_the_rule(np.diff(reported, prepend=-1) > 1):
        raise InputError(
            f"The column {quote(count)} has counts at uneven intervals, and this model cannot fit "
            "totals over them. Give it a count for each day, week or month, on evenly spaced dates."
        )
    if (missing := np.isnan(counts)).any():
        note(f"There is no count for {grid.cells(missing)}; those are integrated out.")
    if (negative := counts < 0).any():
        assume(f"The count is negative for {grid.cells(negative)}, which is treated as missing.")
    counts = np.where(negative, np.nan, counts.round())
    if np.isfinite(counts).sum(axis=1).max() < 2:
        raise InputError(f"The column {quote(count)} needs two or more counts in some area.")
    return counts


def as_effects(effects: Any, parts: Sequence[str], default: Mapping[str, list[str]]) -> dict:
    """The columns of each part."""
    effects = default if effects is None else effects
    if not isinstance(effects, Mapping):
        raise InputError('effects= maps parts to columns, as in {"onset": ["neighbours"]}.')
    checked: dict[str, list[str]] = {part: [] for part in parts}
    for part, names in effects.items():
        if part not in parts:
            hint = suggestion(str(part), list(parts))
            if part == "persistence":
                hint = '. Without outbreaks, persistence is one minus "extinction".'
            raise InputError(
                f"effects= names {quote(part)}, but with these states the parts are "
                f"{', '.join(parts)}{hint}"
            )
        checked[part] = list(names) if pd.api.types.is_list_like(names) else [names]
        if len(set(checked[part])) < len(checked[part]):
            raise InputError(f"effects= lists a column twice for {part}: {checked[part]}.")
    return checked


def covariate_of(grid: PanelIndex, name: str) -> Floats:
    """A covariate at every time. The first is never used, and is filled in from the second."""
    values = grid.spread(name, "effects")
    has_row = np.zeros(values.shape, bool)
    has_row[grid.places] = True
    # A row that is absent lacks its covariates too, but those of a whole area or time are known.
    for axis in (1, 0):
        low, high = (end.reduce(values, axis, keepdims=True) for end in (np.fmin, np.fmax))
        if not (low < high).any():
            values = np.where(has_row | np.isfinite(values), values, low)
    missing = np.isnan(values)
    missing[:, 0] = False
    if missing.any():
        raise InputError(
            f"The covariate {quote(name)} is missing for {grid.cells(missing)}. "
            "Fill it in; only the first time may lack it."
        )
    values[:, 0] = values[:, 1]
    if np.ptp(values) == 0:
        raise InputError(
            f"The covariate {quote(name)} is always {values[0, 0]:g}, so its effect cannot be told "
            "from the intercept; leave it out."
        )
    return values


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
