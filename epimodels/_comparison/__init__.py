"""Choosing between models: pointwise log-likelihoods, and the criteria that are made of them."""

from epimodels._comparison.criteria import waic
from epimodels._comparison.future_out import lfo
from epimodels._comparison.pointwise import compute_log_likelihood
from epimodels._comparison.ranking import compare

__all__ = ["compare", "compute_log_likelihood", "lfo", "waic"]
