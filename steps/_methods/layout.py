"""A model's parameters as one real vector, for proposals that know nothing of their meaning."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from pytensor.tensor import TensorVariable

from steps._kernels.dynamics import Floats


class Layout:
    """Lays value variables end to end, with the shapes that they have in `example`.

    A whole number k is spread evenly over (k - ½, k + ½). The vector then has a density, which is
    the model's own at the nearest whole numbers, and a continuous proposal is exact for it.
    """

    def __init__(self, values: Sequence[TensorVariable], example: Mapping[str, Any]) -> None:
        self._entries = []
        self.size = 0
        for value in values:
            shape = np.shape(example[value.name])
            place = slice(self.size, self.size + math.prod(shape))
            self._entries.append((value.name, shape, np.dtype(value.dtype), place))
            self.size = place.stop

    def join(self, point: Mapping[str, Any], rng: Generator, batch: tuple[int, ...] = ()) -> Floats:
        """The vector at `point`, whose entries may have the leading dimensions `batch`."""
        position = np.empty((*batch, self.size))
        for name, _, dtype, place in self._entries:
            position[..., place] = np.reshape(point[name], (*batch, -1))
            if dtype.kind != "f":
                position[..., place] += rng.uniform(-0.5, 0.5, position[..., place].shape)
        return position

    def scales(self, position: Floats) -> Floats:
        """A rough unit for each entry. Whole numbers have no transform to bring them near 1."""
        scales = np.ones(self.size)
        for _, _, dtype, place in self._entries:
            if dtype.kind != "f":
                scales[place] = 5 + np.abs(position[place])
        return scales

    def split(self, position: Floats) -> dict[str, Any]:
        """The point at `position`, which may have leading dimensions."""
        point = {}
        for name, shape, dtype, place in self._entries:
            entry = position[..., place] if dtype.kind == "f" else np.rint(position[..., place])
            point[name] = entry.reshape((*position.shape[:-1], *shape)).astype(dtype)
        return point
