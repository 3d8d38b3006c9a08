"""Log-likelihoods and forecasts of any `steps.StateSpace` model, the zoo's or a user's own."""

from epimodels._state_space.draws import PathDraws
from epimodels._state_space.forecast import Future, continue_paths
from epimodels._state_space.likelihood import filtered_log_likelihood

__all__ = ["Future", "PathDraws", "continue_paths", "filtered_log_likelihood"]
