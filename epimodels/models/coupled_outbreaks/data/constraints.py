"""The constraints that keep "outbreak" above "endemic", as linear inequalities."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, QhullError

from epimodels._utils.errors import InputError
from epimodels.models.coupled_outbreaks.data.panel import OUTBREAK, PRESSURE, Panel
from steps.numerics import Floats

MIN_LEVEL_GAP, MIN_AUTOREGRESSION_GAP = 0.01, 0.05
_MAX_HULL_DIMENSIONS = 5
ROUNDING = 1e-12
_MARGIN = 1e-3

Inequalities = tuple[sparse.csr_array, Floats]
"""`normals` and `offset`, for `normals @ coefficients + offset >= 0`."""


def label_constraints(panel: Panel) -> Inequalities:
    """The gap in autoregression, and that in level for each area at its covariates' extremes.

    Where a mean has the neighbours' term, the gap must hold whichever of them are in an outbreak,
    so that the prior of the coefficients does not depend on the states.
    """
    if OUTBREAK not in panel.stages.states:
        return sparse.csr_array((0, panel.n_coefficients)), np.zeros(0)
    places, most_pressure = panel.places, panel.links.tocsr().sum(axis=1)
    (low, low_columns), (high, high_columns) = (
        panel.terms[f"{state}_mean"] for state in ("endemic", "outbreak")
    )
    columns = [places["endemic_autoregression"], places["outbreak_autoregression"]]
    values, lengths = [np.array([-1.0, 1.0])], [2]
    for area, most in enumerate(most_pressure):
        points = np.tile(panel.design[:, area, 1:].T, (2, 1))
        points[len(points) // 2 :, PRESSURE] = most
        corners = _extremes(np.hstack([-points[:, low_columns], points[:, high_columns]]))
        own = [places["endemic_area_effects"][area], places["outbreak_area_effects"][area]]
        columns += [*low, *high, *own] * len(corners)
        values += [np.append(corner, [-1.0, 1.0]) for corner in corners]
        lengths += [corners.shape[1] + 2] * len(corners)
    entries = np.concatenate(values), np.array(columns), np.cumsum([0, *lengths])
    offset = np.full(len(lengths), -MIN_LEVEL_GAP)
    offset[0] = -MIN_AUTOREGRESSION_GAP
    return sparse.csr_array(entries, shape=(len(lengths), panel.n_coefficients)), offset


def _extremes(points: Floats) -> Floats:
    """Enough of the points that a linear function is least at one of them."""
    points = np.unique(points, axis=0)
    if len(points) <= 2:
        return points
    spread = np.ptp(points, axis=0)
    scaled = (points - points.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    axes, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
    axes = axes[:, lengths > 1e-10 * lengths[0]]
    if axes.shape[1] == 1:
        return points[[axes.argmin(), axes.argmax()]]
    try:
        is_cheap = axes.shape[1] <= _MAX_HULL_DIMENSIONS
        return points[np.sort(ConvexHull(axes).vertices)] if is_cheap else points
    except QhullError:
        return points


def move_inside(position: Floats, normals: sparse.csr_array, offset: Floats) -> Floats:
    """The position if it meets the inequalities, and otherwise a near one that does."""
    if (normals @ position + offset >= -ROUNDING).all():
        return position

    # The least change, as a rise and a fall, each priced by how hard it bears on the constraints.
    price = np.tile(np.maximum(abs(normals).max(axis=0).toarray().ravel(), 1.0), 2)
    room = normals @ position + offset - _MARGIN * (abs(normals).sum(axis=1) > 0)
    rises = sparse.hstack([-normals, normals])
    if not price.size or not (answer := linprog(price, A_ub=rises, b_ub=room)).success:
        raise InputError(
            f"With these priors= the outbreak's log mean cannot exceed the endemic one by "
            f"{MIN_LEVEL_GAP} everywhere while its autoregression is larger by "
            f"{MIN_AUTOREGRESSION_GAP}, which is what tells the two states apart."
        )
    rise, fall = np.split(answer.x, 2)
    return position + rise - fall
