"""A case's ranks: a histogram, and the ECDF's distance from uniform with its band."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calibration.uniformity import LEVEL, band, counts_up_to
from epimodels._core.plotting import BLUE, FAINT, RED

_COLUMNS = 4


def plot_ranks(name: str, table: pd.DataFrame, n_ranks: int) -> Figure:
    """One panel for each row of `judge`'s table. A line leaves its band only if it fails."""
    n_rows = math.ceil(len(table) / _COLUMNS)
    figure = Figure(figsize=(9, 1.7 * n_rows + 0.6), layout="constrained")
    grid = figure.subplots(2 * n_rows, _COLUMNS, squeeze=False, height_ratios=[1, 1.6] * n_rows)
    for axes in grid.flat:
        axes.set_axis_off()
    edges = np.arange(n_ranks + 1)
    for place, (quantity, row) in enumerate(table.iterrows()):
        top, column = 2 * (place // _COLUMNS), place % _COLUMNS
        histogram, distance = grid[top : top + 2, column]
        count, colour = len(row["ranks"]), BLUE if row["adjusted_p"] > LEVEL else RED
        expected = count * edges / n_ranks
        lower, upper, found = (
            np.r_[0, counts] - expected
            for counts in (
                *band(count, n_ranks, LEVEL / len(table)),
                counts_up_to(row["ranks"], n_ranks),
            )
        )
        heights = np.bincount(row["ranks"], minlength=n_ranks)
        histogram.stairs(heights, edges, fill=True, color=colour, alpha=0.5)
        histogram.plot(edges[[0, -1]], [count / n_ranks] * 2, color="black", linewidth=0.5)
        histogram.set_title(f"{quantity}  (p = {row['p']:.2g})", fontsize=7.5)
        distance.fill_between(edges, lower, upper, color=FAINT, alpha=0.4, linewidth=0)
        distance.plot(edges, found, color=colour)
    figure.suptitle(f"{name}: ranks of the truth in {count} replicates", fontsize=11)
    return figure
