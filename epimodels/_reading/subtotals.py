"""A row that is the total of other rows is never added to them.

A total is known by its label, such as `Total`, or by its counts: on every date they equal the sum
of two or more others.
"""

import numpy as np
import pandas as pd

from epimodels._reading.column_names import TOTAL_LABELS
from epimodels._reading.table import Column, fold
from epimodels._utils.messages import listing, quote, warn

MAX_COMPARED = 200  # Dates, or dates by areas.
MAX_SEARCHED = 60  # Groups, among which every subset is tried.


def without_double_counting(
    labels: list[Column],
    groups: np.ndarray,
    cells: np.ndarray,
    areas: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """Which rows to add up.

    Each row is in one of the `groups` that `labels` tell apart, and adds to one of the `cells`.
    """
    keep = np.ones(len(counts), dtype=bool)
    for column in labels:
        keep = _prefer_labelled_total(column, keep, areas)
    table, found = _compared_counts(groups[keep], cells[keep], counts[keep])
    if len(found) < 3 or not table.size:
        return keep

    def label(position: int) -> str:
        row = int(np.argmax(groups == found[position]))
        return " and ".join(f"{quote(c.text(row))} in {quote(c.name)}" for c in labels)

    kept = np.ones(len(found), dtype=bool)
    if not _is_grand_total(table):
        for position in range(len(found) - 1 if len(found) <= MAX_SEARCHED else 0):
            kept[position] = not _is_sum_of_some(table[:, position], table[:, :position], kept)
    if _is_grand_total(table[:, kept]):
        warn(f"{label(-1)} is the total of the other rows on every date, so it was read alone.")
        return keep & (groups == found[-1])
    if len(found) <= MAX_SEARCHED:
        kept[-1] = not _is_sum_of_some(table[:, -1], table[:, :-1], kept)
    if kept[-1] and _is_nearly_grand_total(table[:, kept]):
        warn(
            f"{label(-1)} is close to the sum of the other rows on every date, and was added to "
            "them. If it is their total, pick it with where=."
        )
    if totals := np.flatnonzero(~kept).tolist():
        shown = listing(map(label, totals), len(totals))
        warn(f"Left out for being the sum of other rows on every date: {shown}.")
    return keep & np.isin(groups, found[kept])


def _prefer_labelled_total(column: Column, keep: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Such a row also has the cases whose group is unknown or suppressed."""
    codes = [code for code, text in enumerate(column.texts) if fold(text) in TOTAL_LABELS]
    is_total = keep & np.isin(column.codes, codes[:1])
    is_part = keep & ~is_total & np.isin(areas, areas[is_total])
    if is_part.any():
        warn(
            f"Column {quote(column.name)} includes {quote(column.texts[codes[0]])}, which was read "
            "alone as the total of the other rows; to read those, pick them with where=."
        )
    return keep & ~is_part


def _compared_counts(
    groups: np.ndarray, cells: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The counts of the fullest cells by group, smallest group first, and the groups' codes."""
    (cell, _), (group, found) = pd.factorize(cells), pd.factorize(groups)
    sums, sizes = np.bincount(cell, counts), np.bincount(cell)
    usable = ~np.isnan(sums)
    # An absent row may be a zero or a gap, so cells with every row are the better evidence.
    if (complete := usable & (sizes == len(found))).sum() >= usable.sum() / 2:
        usable = complete
    chosen = np.flatnonzero(usable)[np.argsort(-sums[usable], kind="stable")[:MAX_COMPARED]]
    rows = pd.Index(chosen).get_indexer(cell)
    table = np.zeros((len(chosen), len(found)))
    table[rows[rows >= 0], group[rows >= 0]] = counts[rows >= 0]
    order = np.argsort(table.sum(axis=0), kind="stable")
    return table[:, order], found[order]


def _information(total: np.ndarray) -> float:
    """Roughly the bits that must agree for other counts to match these by chance."""
    return float(np.log2(1 + abs(total)).sum())


def _is_grand_total(table: np.ndarray) -> bool:
    """Whether the last group is the sum of the rest, which may split it up in several ways."""
    total, rest = table[:, -1], table[:, :-1].sum(axis=1)
    if table.shape[1] < 3 or total.sum() <= 0:
        return False
    ways = round(rest.sum() / total.sum())
    is_evident = total.sum() > table[:, -2].sum() and _information(total) >= 6
    return (ways == 1 or (ways > 1 and is_evident)) and np.allclose(rest, ways * total, rtol=1e-9)


def _is_nearly_grand_total(table: np.ndarray) -> bool:
    """As a total is that also has cases of no known group, or that was rounded by itself."""
    total, rest = table[:, -1], table[:, :-1].sum(axis=1)
    is_close = (abs(total - rest) <= 1 + 0.05 * total).all()
    return table.shape[1] > 2 and bool(is_close) and _information(total) >= 6


def _is_sum_of_some(total: np.ndarray, smaller: np.ndarray, kept: np.ndarray) -> bool:
    """Whether some of the groups add up to `total`, on more evidence than chance would give."""
    parts = smaller[:, kept[: smaller.shape[1]]]
    # A correction can put a part above its total now and then.
    parts = parts[:, ((parts <= total[:, None]).mean(axis=0) >= 0.9) & parts.any(axis=0)]
    n_parts = parts.shape[1]
    if n_parts < 2 or parts.sum() < total.sum() or _information(total) < 2 * n_parts:
        return False

    from scipy.optimize import milp

    constraints = [(parts, total, total), (np.ones((1, n_parts)), 2, n_parts)]
    search = milp(
        np.zeros(n_parts),
        integrality=np.ones(n_parts),
        bounds=(0, 1),
        constraints=constraints,
        options={"node_limit": 1000},
    )
    return search.x is not None and np.allclose(parts @ search.x.round(), total, rtol=1e-9)
