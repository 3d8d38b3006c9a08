"""Choosing between models: pointwise log-likelihoods, and the criteria that are made of them."""
