"""How many of a series' steps each count covers, where some steps have no count."""

import numpy as np
import pandas as pd

from epimodels._data.gap_inference import Reports, first_length, infer_lengths
from epimodels._data.rules import rules_version
from epimodels._utils.messages import assume, note, times


def steps_covered(
    counts: pd.Series, what: str, paused: np.ndarray, totals: bool | str, *, is_forward: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The last step that each count covers, and how many. Either may reach outside the series.

    A count covers the `paused` steps before it. With `is_forward`, its gap is the one after it.
    """
    is_old = rules_version() == 1
    stated = counts.attrs.get("totals") if totals == "auto" else totals
    stated = bool(stated) if is_old else stated
    is_forward &= not is_old and not counts.attrs.get("totals")
    order = slice(None, None, -1 if is_forward else 1)
    # A correction was a report, so the next count does not reach back past it.
    is_correction = counts.index.astype(str).isin(counts.attrs.get("corrections", []))
    reports = _reports(counts.to_numpy()[order], paused[order], is_correction[order])
    if stated is False or not reports.counts.size:
        lengths = reports.shortest
    else:
        lengths = (reports.longest if stated else infer_lengths(reports)).copy()
        if not is_old:
            lengths[0] = _stated_first_length(counts, reports) or first_length(reports, lengths)

    is_total, lengths = (lengths > reports.shortest)[order], lengths[order]
    positions = len(counts) - 1 - reports.positions[order] if is_forward else reports.positions
    reach = "up to the next count" if is_forward else "since the count before it"
    if stated and (is_total.any() or totals is True):
        note(f"Each count of `{what}` covers all the days {reach}.")
    elif is_total.any():
        assume(
            f"Each count of `{what}` at {times(counts.index[positions[is_total]])} is fitted as a "
            f"total over the days {reach}. If those days are missing, pass totals=False."
        )
    if is_total[order][:1].any():
        which = "last" if is_forward else "first"
        note(f"The {which} count of `{what}` is taken to cover {lengths[order][0]} time steps.")
    return (positions + lengths - 1 if is_forward else positions), lengths


def _reports(values: np.ndarray, paused: np.ndarray, is_correction: np.ndarray) -> Reports:
    def steps_since(flags: np.ndarray) -> np.ndarray:
        marks = np.append(-1, np.flatnonzero(flags))
        return positions - marks[np.searchsorted(marks, positions) - 1]

    is_report = ~np.isnan(values) & ~paused
    positions = np.flatnonzero(is_report)
    shortest, longest = steps_since(~paused), steps_since(is_report | is_correction)
    longest[:1] = shortest[:1]
    return Reports(positions, values[positions], shortest, longest)


def _stated_first_length(counts: pd.Series, reports: Reports) -> int:
    """The steps since the first running total, if the reader differenced them; otherwise 0."""
    is_whole = counts.index[:1].astype(str)[0] == counts.attrs.get("since")
    earlier = counts.index[: reports.positions[0]].astype(str)
    since = np.flatnonzero(earlier.isin(counts.attrs.get("corrections", []))).max(initial=0)
    return int(reports.positions[0] - since) if is_whole else 0
