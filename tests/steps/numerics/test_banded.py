import numpy as np
import pytest
from numba import njit

from steps.numerics import banded

N_BAND, N_BORDER = 37, 5
ALL_SLOTS = np.array([0, N_BAND]), np.arange(N_BORDER)[None]
# Two blocks that do not meet, each with coefficients of its own and one that they share.
TWO_RUNS = np.array([0, 20, N_BAND]), np.array([[0, 1, 4], [2, 3, 4]])


@njit
def factor_and_apply(matrix, vectors):
    log_determinant = banded.cholesky(matrix)
    banded.solve_lower(matrix, vectors[0])
    banded.solve_upper(matrix, vectors[1])
    banded.multiply_upper(matrix, vectors[2])
    return log_determinant


def random_precision(run_starts, run_rows, longest, rng):
    """A sum of terms that each have a few neighbours and their run's slots in them."""
    dense, reach = np.eye(N_BAND + N_BORDER), np.arange(1, N_BAND + 1)
    for start in range(N_BAND):
        run = np.searchsorted(run_starts, start, "right") - 1
        reach[start] = min(start + rng.integers(1, longest + 1), run_starts[run + 1])
        entries = np.append(np.arange(start, reach[start]), N_BAND + run_rows[run])
        slopes = rng.normal(size=len(entries))
        dense[np.ix_(entries, entries)] += np.outer(slopes, slopes)
    return dense, np.maximum.accumulate(reach) - np.arange(N_BAND)


@pytest.mark.parametrize("runs", [ALL_SLOTS, TWO_RUNS])
@pytest.mark.parametrize("longest", [1, 3, 19])
def test_factors_and_solves_as_dense_algebra_does(runs, longest):
    rng = np.random.default_rng(longest)
    dense, heights = random_precision(*runs, longest, rng)
    matrix = banded.BorderedBand.zeros(heights, *runs, N_BORDER)
    banded.store(matrix, np.arange(len(dense)), dense)
    factor, x = np.linalg.cholesky(dense), rng.normal(size=len(dense))
    vectors = np.tile(x, (3, 1))
    assert factor_and_apply(matrix, vectors) == pytest.approx(np.log(factor.diagonal()).sum())
    expected = [np.linalg.solve(factor, x), np.linalg.solve(factor.T, x), factor.T @ x]
    np.testing.assert_allclose(vectors, expected, atol=1e-10)


def test_what_has_no_place_is_stored_so_that_the_matrix_stays_positive():
    root = np.random.default_rng(0).normal(size=(N_BAND + N_BORDER, 3))
    heights = np.minimum(3, N_BAND - np.arange(N_BAND))
    matrix = banded.BorderedBand.zeros(heights, *ALL_SLOTS, N_BORDER)
    banded.store(matrix, np.arange(len(root)), root @ root.T)
    lower = np.zeros((len(root), len(root)))
    for j, height in enumerate(heights):
        lower[j : j + height, j] = matrix.band[j, :height]
    lower[N_BAND:] = np.hstack([matrix.border[:, :N_BORDER].T, matrix.corner.T])
    assert np.linalg.eigvalsh(lower).min() > -1e-10
