"""Change-point models, sampled by reversible jumps."""

from steps.segmentation.binding import addresses_of, is_piecewise
from steps.segmentation.distributions import bounds_of
from steps.segmentation.kernels.filtering import log_predictives
from steps.segmentation.kernels.model import SegmentModel
from steps.segmentation.kernels.prior import draw_segmentation
from steps.segmentation.kernels.weights import log_marginals, prepare
from steps.segmentation.observations import Conditions, conditions_of
from steps.segmentation.tabulated_priors import Scale, TabulatedPriors

__all__ = [
    "Conditions",
    "Scale",
    "SegmentModel",
    "TabulatedPriors",
    "addresses_of",
    "bounds_of",
    "conditions_of",
    "draw_segmentation",
    "is_piecewise",
    "log_marginals",
    "log_predictives",
    "prepare",
]
