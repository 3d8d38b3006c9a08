"""Change-point models, sampled by reversible jumps (Green 1995).

A series is cut into segments, which are independent given the cuts and may have unknown *levels* of
their own. The target is the joint posterior of the cuts and the levels, whose dimension varies.

1. Propose the birth, death or shift of a change point.
2. Propose levels for the new segments from an approximation to their posterior.
3. Accept by the prior odds times the ratio of the segments' importance weights.

Where a segment's marginal likelihood is known, dynamic programming also redraws all the changes in
a window exactly (Fearnhead 2006). Read `Scorer`, in `observations`, first, for what a model
supplies, and then `kernels/moves.py`. Levels with no scorer are moved by `any_likelihood`.
"""

from steps.segmentation.binding import addresses_of, is_piecewise, is_scorable, levels_on
from steps.segmentation.distributions import bounds_of
from steps.segmentation.kernels.filtering import log_predictives
from steps.segmentation.kernels.model import SegmentModel
from steps.segmentation.kernels.prior import draw_segmentation
from steps.segmentation.kernels.weights import log_marginals, prepare
from steps.segmentation.observations import Conditions, conditions_of
from steps.segmentation.tabulated_priors import Scale, TabulatedPriors
