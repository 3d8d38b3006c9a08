"""Tolerances in units of the Monte Carlo standard error."""

import numpy as np

TOLERANCE = 4.5


def standard_error(draws, n_batches=40):
    """Of the mean over the first axis of a Markov chain, by batch means."""
    draws = np.asarray(draws, dtype=float)
    whole = len(draws) // n_batches * n_batches
    means = draws[:whole].reshape(n_batches, -1, *draws.shape[1:]).mean(axis=1)
    return means.std(axis=0, ddof=1) / np.sqrt(n_batches)


def worst_error(draws, expected):
    """The largest gap between a chain's means and their exact values, in standard errors."""
    return np.max(np.abs(np.mean(draws, axis=0) - expected) / standard_error(draws))


def worst_gap(draws, other_draws):
    """The largest gap between two chains' means, in standard errors."""
    gap = np.abs(np.mean(draws, axis=0) - np.mean(other_draws, axis=0))
    return np.max(gap / np.hypot(standard_error(draws), standard_error(other_draws)))
