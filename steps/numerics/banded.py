"""Cholesky factors of symmetric matrices that are banded but for their last rows.

    ┌ band  borderᵀ ┐     A path gives the band, as each time meets only its neighbours.
    └ border corner ┘     Coefficients, which meet every time, give the border and the corner.

Each column of the band keeps only a few *slots* of the border, and a run of columns says which rows
its slots stand for. So an area's columns keep that area's coefficients, and a day's keep the knots
near it, and the cost is linear in both. What would fall outside the slots is dropped. The factor is
then that of a slightly different matrix, which serves a proposal just as well.
"""

import math
from dataclasses import dataclass

import numpy as np

from steps.numerics.jit import inner, inner_inlined, lean
from steps.numerics.short_vectors import BLOCK, add_rows, add_scaled, dot, fill
from steps.numerics.structs import Struct
from steps.numerics.types import Floats, Integers

_MIN_PIVOT = 1e-10


@dataclass(frozen=True)
class BorderedBand(Struct):
    """The lower half of a matrix A, or its factor L, by columns. The band has n of them.

    Attributes
    ----------
    band, heights
        `band[j, d]` is A[j + d, j], for d under `heights[j]`. j + `heights[j]` never falls.
    border, run_starts, run_rows
        `border[j, s]` is A[n + `run_rows[r, s]`, j], for j from `run_starts[r]` to the next.
    corner
        `corner[j, i]` is A[n + i, n + j], for i from j on.
    slots, products
        Room for one column of the border, and for the sum of a run's outer products.

    Rows are padded with zeros, so that kernels can work in whole blocks.
    """

    band: Floats
    heights: Integers
    border: Floats
    run_starts: Integers
    run_rows: Integers
    corner: Floats
    slots: Floats
    products: Floats

    @classmethod
    def zeros(
        cls, heights: Integers, run_starts: Integers, run_rows: Integers, n_border: int
    ) -> "BorderedBand":
        n, width = len(heights), in_blocks(run_rows.shape[1])
        band, border = np.zeros((n, padded(int(heights.max())))), np.zeros((n, width))
        corner, room = np.zeros((n_border, n_border)), (np.zeros(width), np.zeros((width, width)))
        return cls(band, heights, border, run_starts, run_rows, corner, *room)


def in_blocks(n: int) -> int:
    return -(-n // BLOCK) * BLOCK


def padded(n: int) -> int:
    """Room for a block that starts at any of n entries."""
    return (n + BLOCK + 2) // 4 * 4


def store(matrix: BorderedBand, entries: Integers, block: Floats) -> None:
    """Make the matrix zero but for a positive `block` in some rows and columns, in rising order.

    A number that has no place is added to its two diagonal entries, which keeps the whole positive.
    """
    n, (i, j) = len(matrix.band), np.tril_indices(len(entries))
    rows, columns, values = entries[i], entries[j], block[i, j]
    in_corner, band_columns = columns >= n, columns.clip(max=n - 1)
    in_band = (rows < n) & (rows - columns < matrix.heights[band_columns])
    runs = np.searchsorted(matrix.run_starts, band_columns, "right") - 1
    in_slot = (n + matrix.run_rows[runs] == rows[:, None]) & ~in_corner[:, None]
    is_dropped = ~(in_band | in_corner | in_slot.any(axis=1))
    dropped = sum(np.bincount(k, np.abs(values) * is_dropped, len(entries)) for k in (i, j))
    values[i == j] += dropped
    matrix.band[:] = matrix.border[:] = matrix.corner[:] = 0
    matrix.band[columns[in_band], (rows - columns)[in_band]] = values[in_band]
    matrix.corner[columns[in_corner] - n, rows[in_corner] - n] = values[in_corner]
    placed, slots = in_slot.nonzero()
    matrix.border[columns[placed], slots] = values[placed]


@inner_inlined
def run_of(matrix: BorderedBand, column: int, guess: int) -> int:
    """The run that holds a column, sought from a run near it."""
    while column < matrix.run_starts[guess]:
        guess -= 1
    while column >= matrix.run_starts[guess + 1]:
        guess += 1
    return guess


@inner_inlined
def gather(matrix: BorderedBand, run: int, vector: Floats) -> None:
    """Put the entries of a vector that a run's slots stand for in `matrix.slots`."""
    for slot in range(matrix.run_rows.shape[1]):
        matrix.slots[slot] = vector[len(matrix.band) + matrix.run_rows[run, slot]]


@inner
def flush_products(matrix: BorderedBand, run: int) -> None:
    """Move `matrix.products` to a run's place in the corner."""
    rows = matrix.run_rows[run]
    for s in range(len(rows)):
        for t in range(s + 1):
            matrix.corner[min(rows[s], rows[t]), max(rows[s], rows[t])] += matrix.products[s, t]
    fill(matrix.products, 0.0)


@inner_inlined
def _root(pivot: float) -> float:
    """Rounding may leave a pivot under zero. Any positive one in its place is still a factor."""
    return math.sqrt(max(abs(pivot), _MIN_PIVOT))


@inner
def eliminate_band(matrix: BorderedBand) -> None:
    """Factor the band and border in place, leaving their Schur complement in the corner."""
    band, border, slots, starts = matrix.band, matrix.border, matrix.slots, matrix.run_starts
    down, across, n_slots = band.shape[1] - 1, border.shape[1], matrix.run_rows.shape[1]
    oldest, oldest_run = 0, 0
    for run in range(len(matrix.run_rows)):
        for j in range(starts[run], starts[run + 1]):
            # Take off what the earlier columns that reach row j have accounted for.
            while oldest + matrix.heights[oldest] <= j:
                oldest += 1
            column, first = band[j], oldest
            for d in range(0, matrix.heights[j], BLOCK):
                while first + matrix.heights[first] <= j + d:
                    first += 1
                row = band[first, j - first :]
                add_rows(column[d:], row[d:], row, (down, down), -1.0, j - first)
            column[0] = _root(column[0])
            inverse = 1.0 / column[0]
            for d in range(1, matrix.heights[j]):
                column[d] *= inverse

            fill(slots, 0.0)
            oldest_run = run_of(matrix, oldest, oldest_run)
            for earlier in range(oldest_run, run + 1):
                first, last = max(starts[earlier], oldest), min(starts[earlier + 1], j)
                for s in range(0, across, BLOCK):
                    row = band[first, j - first :]
                    add_rows(slots[s:], border[first, s:], row, (across, down), -1.0, last - first)
                for s in range(n_slots if earlier < run else 0):
                    slots[s] *= matrix.run_rows[earlier, s] == matrix.run_rows[earlier + 1, s]
            for s in range(across):
                border[j, s] = (border[j, s] + slots[s]) * inverse
        top, n = border[starts[run]], starts[run + 1] - starts[run]
        for s in range(n_slots):
            for t in range(0, s + 1, BLOCK):
                add_rows(matrix.products[s, t:], top[t:], top[s:], (across, across), -1.0, n)
        flush_products(matrix, run)


@inner
def factor_dense(matrix: Floats, n: int) -> None:
    """The Cholesky factor of the first n rows and columns, stored like a corner."""
    for j in range(n):
        matrix[j, j] = _root(matrix[j, j])
        for i in range(j + 1, n):
            matrix[j, i] /= matrix[j, j]
        for i in range(j + 1, n):
            if matrix[j, i] != 0.0:
                add_scaled(matrix[i, i:], matrix[j, i:], -matrix[j, i], n - i)


@inner_inlined
def solve_dense_lower(factor: Floats, x: Floats, n: int) -> None:
    for j in range(n):
        x[j] /= factor[j, j]
        add_scaled(x[j + 1 :], factor[j, j + 1 :], -x[j], n - j - 1)


@inner_inlined
def solve_dense_upper(factor: Floats, x: Floats, n: int) -> None:
    for j in range(n - 1, -1, -1):
        x[j] = (x[j] - dot(factor[j, j + 1 :], x[j + 1 :], n - j - 1)) / factor[j, j]


@inner
def cholesky(matrix: BorderedBand) -> float:
    """Overwrite A with L, and give log det L."""
    eliminate_band(matrix)
    factor_dense(matrix.corner, len(matrix.corner))
    total = 0.0
    for j in range(len(matrix.band)):
        total += math.log(matrix.band[j, 0])
    for j in range(len(matrix.corner)):
        total += math.log(matrix.corner[j, j])
    return total


@lean
def solve_lower(factor: BorderedBand, x: Floats) -> None:
    """Overwrite x with L⁻¹ x."""
    n, slots = len(factor.band), factor.slots
    for run in range(len(factor.run_rows)):
        fill(slots, 0.0)
        for j in range(factor.run_starts[run], factor.run_starts[run + 1]):
            x[j] /= factor.band[j, 0]
            add_scaled(x[j + 1 :], factor.band[j, 1:], -x[j], factor.heights[j] - 1)
            add_scaled(slots, factor.border[j], -x[j], len(slots))
        for s in range(factor.run_rows.shape[1]):
            x[n + factor.run_rows[run, s]] += slots[s]
    solve_dense_lower(factor.corner, x[n:], len(factor.corner))


@inner
def back_substitute(factor: BorderedBand, x: Floats) -> None:
    """The band's part of `solve_upper`, once the border's entries of x are solved."""
    for run in range(len(factor.run_rows) - 1, -1, -1):
        gather(factor, run, x)
        for j in range(factor.run_starts[run + 1] - 1, factor.run_starts[run] - 1, -1):
            rest = x[j] - dot(factor.border[j], factor.slots, len(factor.slots))
            rest -= dot(factor.band[j, 1:], x[j + 1 :], factor.heights[j] - 1)
            x[j] = rest / factor.band[j, 0]


@inner_inlined
def solve_upper(factor: BorderedBand, x: Floats) -> None:
    """Overwrite x with L⁻ᵀ x."""
    solve_dense_upper(factor.corner, x[len(factor.band) :], len(factor.corner))
    back_substitute(factor, x)


@inner
def multiply_upper(factor: BorderedBand, x: Floats) -> None:
    """Overwrite x with Lᵀ x."""
    n, n_border = len(factor.band), len(factor.corner)
    for run in range(len(factor.run_rows)):
        gather(factor, run, x)
        for j in range(factor.run_starts[run], factor.run_starts[run + 1]):
            x[j] = dot(factor.band[j], x[j:], factor.heights[j])
            x[j] += dot(factor.border[j], factor.slots, len(factor.slots))
    for j in range(n_border):
        x[n + j] = dot(factor.corner[j, j:], x[n + j :], n_border - j)
