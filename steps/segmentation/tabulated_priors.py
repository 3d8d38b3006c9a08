"""Any scalar priors, as tables that a compiled kernel can read."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable
from pytensor.tensor.sharedvar import TensorSharedVariable
from scipy.special import expit, log_expit

from steps.graph.step import Point
from steps.numerics import Floats
from steps.segmentation.kernels.prior import GRID, correction

Scale = Literal["linear", "log", "log_odds"]

# Fits to many regions have the same priors, and compiling them takes as long as sampling.
_compiled: deque[tuple[list[Any], list[Any], Any]] = deque(maxlen=8)


class TabulatedPriors:
    """The log densities of some distributions, each on the scale that the kernel moves it on.

    Attributes
    ----------
    tables
        A row for each distribution, over `GRID`.
    summaries
        A centre and a spread of each: the mean and standard deviation, if it is normal.
    """

    def __init__(
        self, model: pm.Model, priors: Sequence[tuple[TensorVariable, Scale]], **compile_kwargs: Any
    ) -> None:
        self._scales = [scale for _, scale in priors]
        self.tables, self.summaries = np.zeros((0, GRID.size)), np.zeros((0, 2))
        self._tabulated_at: list[Any] | None = None
        places = [pt.dvector() for _ in priors]
        densities = model.replace_rvs_by_values(
            [
                pm.logp(change_dist_size(prior, place.shape), place, warn_rvs=False)
                for (prior, _), place in zip(priors, places, strict=True)
            ]
        )
        roots = set(graph_inputs(densities))
        self._parents = [value for value in model.value_vars if value in roots]
        self._data = [root for root in roots if isinstance(root, TensorSharedVariable)]
        if priors:
            self._function = _compile(model, [*places, *self._parents], densities, compile_kwargs)

    def update(self, point: Point) -> None:
        """Tabulate anew if any of the priors' own parameters has changed."""
        now = [np.array(point[parent.name], parent.dtype) for parent in self._parents]
        now += [data.get_value() for data in self._data]
        before, self._tabulated_at = self._tabulated_at, now
        if self._scales and (before is None or not all(map(np.array_equal, before, now))):
            with np.errstate(all="ignore"):
                tables = np.array(self._evaluate([GRID] * len(self._scales)))
            self.tables = np.where(np.isfinite(tables), tables, -np.inf)
            self.summaries = np.array([_centre_and_spread(table) for table in self.tables])

    def correction(self, old: Sequence[Floats], new: Sequence[Floats]) -> float:
        """The log of the true ratio of densities, new over old, less that by the tables."""
        total = 0.0
        if self._scales:
            both = [np.concatenate(pair) for pair in zip(old, new, strict=True)]
            for row, density in enumerate(self._evaluate(both)):
                total += correction(self.tables, row, both[row], density, len(old[row]))
        return total

    def _evaluate(self, places: Sequence[Floats]) -> list[Floats]:
        values, jacobians = zip(*map(_to_natural, places, self._scales), strict=True)
        parents = (self._tabulated_at or [])[: len(self._parents)]
        return list(map(np.add, self._function(*values, *parents), jacobians))


def _compile(
    model: pm.Model, inputs: list[Any], outputs: list[Any], options: dict[str, Any]
) -> Any:
    for their_inputs, their_outputs, function in [] if options else _compiled:
        is_alike = len(their_inputs) == len(inputs) and len(their_outputs) == len(outputs)
        if is_alike and equal_computations(outputs, their_outputs, inputs, their_inputs):
            return function.copy()  # A function's storage is not to be shared between threads.
    options = {"trust_input": True, "on_unused_input": "ignore", **options}
    function = model.compile_fn(outputs, inputs=inputs, point_fn=False, **options)
    _compiled.append((inputs, outputs, function))
    return function


def _to_natural(place: Floats, scale: Scale) -> tuple[Floats, Any]:
    """The values on their own scale, and the log of the Jacobian."""
    if scale == "log":
        return np.exp(place), place
    if scale == "log_odds":
        return expit(place), 2.0 * log_expit(place) - place
    return place, 0.0


def _centre_and_spread(table: Floats) -> tuple[float, float]:
    """From the quartiles, which even a prior without moments has."""
    mass = np.exp(table - table.max()) * np.gradient(GRID)
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    lower, median, upper = np.interp([0.25, 0.5, 0.75], below, GRID)
    return median, (upper - lower) / 1.349
