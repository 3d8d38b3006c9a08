"""A frame of dates by areas, checked one area at a time."""

import warnings
from collections.abc import Mapping
from functools import reduce
from numbers import Real
from typing import Any

import pandas as pd
import xarray as xr

from epimodels._data.series import as_series
from epimodels._renewal_equation.streams import MIN_REPORTS, Setup, check
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, note, quote, quoted
from epimodels._utils.messages import collecting_assumptions as collecting
from epimodels.models.rt.data.by_day import check_same_areas


def by_area(data: Any) -> pd.DataFrame | None:
    """The data as a frame with a column for each area, unless they are one series."""
    if isinstance(data, xr.DataArray) and data.ndim == 2:
        data = (data.transpose("time", ...) if "time" in data.dims else data).to_pandas()
    if not isinstance(data, pd.DataFrame):
        return None
    dates = [name for name, dtype in data.dtypes.items() if dtype.kind == "M"]
    data = data.set_index(dates) if len(dates) == 1 else data
    return data if data.shape[1] > 1 else None


def check_by_area(
    cases: Any, generation_time: Any, delay: Any, **options: Any
) -> tuple[pd.Index | None, list[Setup]]:
    """The areas that have enough counts, and each one's checked series."""
    if (frame := by_area(cases)) is None:
        return None, [check(cases, generation_time, delay, **options)]
    if frame.columns.has_duplicates or isinstance(frame.columns, pd.MultiIndex):
        raise InputError("`cases` needs one column for each area, each with a name of its own.")
    if isinstance(options["start"], Real):
        raise InputError("Areas share their days, so start= must be a date.")
    is_usable = [_has_counts(frame[area], area, options["start"]) for area in frame]
    if not any(is_usable):
        raise InputError(f"No area of `cases` has the {MIN_REPORTS} counts that this model needs.")
    areas = frame.columns[is_usable].rename("area")
    if len(unusable := frame.columns.difference(areas, sort=False)):
        assume(
            f"The areas {quoted(list(map(str, unusable)))} have fewer than {MIN_REPORTS} usable "
            "counts, and are left out."
        )

    series: list[Setup] = []
    assumed: dict[tuple[str, bool], list[str]] = {}
    for area in areas:
        sentences: list[str] = []
        with warnings.catch_warnings(record=True, action="always") as warned, collecting(sentences):
            try:
                series.append(
                    check(frame[area], generation_time, delay, **_own(options, area, areas))
                )
            except InputError as error:
                raise InputError(f"In the area {quote(area)}: {error}") from None
        for sentence in sentences:
            is_warning = any(str(each.message) == sentence for each in warned)
            assumed.setdefault((sentence, is_warning), []).append(str(area))
    days = reduce(pd.Index.union, (own.days for own in series))
    if any(len(own.days) < len(days) for own in series):
        # An area's first total may reach further back than another's.
        padded = pd.DataFrame({area: as_series(frame[area], "cases") for area in areas})
        if days.isin(padded.index).all():
            raise InputError("The areas' first counts cover different days; choose another start=.")
        padded = padded.reindex(days)
        padded.attrs = as_series(frame[areas[0]], "cases").attrs
        return check_by_area(padded, generation_time, delay, **options)
    _tell(assumed, len(areas))
    return areas, series


def _has_counts(counts: pd.Series, area: Any, start: Any = None) -> bool:
    counts = as_series(counts, f"cases in {area}")
    if start is not None and isinstance(counts.index, pd.DatetimeIndex):
        counts = counts[counts.index >= pd.to_datetime(start, errors="coerce")]
    return bool((counts >= 0).sum() >= MIN_REPORTS)


def _own(options: Mapping[str, Any], area: Any, areas: pd.Index) -> dict[str, Any]:
    """The options, with one area's imports and further streams."""

    def column(data: Any, name: str) -> pd.Series:
        if (frame := by_area(data)) is None:
            raise InputError(f"`{name}` needs a column for each area, as `cases` has.")
        check_same_areas(frame.columns, areas, name)
        return frame[area]

    own = dict(options)
    if own["imported"] is not None:
        own["imported"] = column(own["imported"], "imported")
    if isinstance(streams := own["streams"], Mapping) and all(
        isinstance(entry, tuple | list) and len(entry) == 2 for entry in streams.values()
    ):
        picked = {name: (column(data, name), delay) for name, (data, delay) in streams.items()}
        own["streams"] = {name: pair for name, pair in picked.items() if _has_counts(pair[0], area)}
        for name in picked.keys() - own["streams"].keys():
            assume(f"`{name}` has fewer than {MIN_REPORTS} usable counts, and is left out.")
    return own


def _tell(assumed: Mapping[tuple[str, bool], list[str]], n_areas: int) -> None:
    """Record every assumption, but warn once of those that differ from area to area."""
    particular: dict[str, str] = {}
    for (sentence, is_warning), areas in assumed.items():
        if len(areas) == n_areas:
            (assume if is_warning else note)(sentence)
            continue
        note(told := f"In {quoted(areas)}: {sentence}")
        particular |= {area: told for area in areas if is_warning and area not in particular}
    if particular:
        assume(
            f"Something was assumed about the counts of {quoted(list(particular))}; em.assumptions "
            f"lists it all. {next(iter(particular.values()))}"
        )
