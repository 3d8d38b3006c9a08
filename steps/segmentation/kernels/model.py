"""A model as the segmentation kernels see it. `steps.Scorer` says what its functions do."""

from typing import NamedTuple

import numpy as np
from numba import types

from steps.numerics.pointers import caller

_INDEX, _VECTOR, _MATRIX = types.int64, types.float64[::1], types.float64[:, ::1]
SIGNATURES = {
    "score": types.float64(_INDEX, _INDEX, _MATRIX, _VECTOR),
    "weigh": types.float64(_INDEX, _INDEX, _MATRIX, _VECTOR, _VECTOR, _VECTOR, types.boolean),
    "prepare": types.none(_MATRIX, _VECTOR),
}
call_score = caller(SIGNATURES["score"])
call_weigh = caller(SIGNATURES["weigh"])
call_prepare = caller(SIGNATURES["prepare"])


class SegmentModel(NamedTuple):
    """Functions are addresses, or 0 where there is none."""

    score: int
    weigh: int
    prepare: int
    data: np.ndarray  # (row, time)
    parameters: np.ndarray
    min_segment: int
    level_priors: np.ndarray  # (level, node), tabulated


MODEL = types.NamedTuple((_INDEX, _INDEX, _INDEX, _MATRIX, _VECTOR, _INDEX, _MATRIX), SegmentModel)
