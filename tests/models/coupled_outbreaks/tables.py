"""Small inputs for the tests."""

import numpy as np
import pandas as pd

import epimodels as em

LINKS = pd.DataFrame({"area": ["b", "c", "c"], "neighbour": ["a", "a", "b"], "weight": [1, 0.5, 2]})


def long_table(counts, **covariates):
    """From arrays of shape (time, area). The areas are a, b, c..."""
    n_times, n_areas = np.shape(counts)
    weeks = pd.date_range("2021-01-04", periods=n_times, freq="7D")
    index = pd.MultiIndex.from_product([weeks, list("abcdefgh")[:n_areas]], names=["week", "area"])
    columns = {"count": counts, **covariates}
    flat = {name: np.broadcast_to(x, (n_times, n_areas)).ravel() for name, x in columns.items()}
    return pd.DataFrame(flat, index).reset_index()


def build(data, **arguments):
    return em.coupled_outbreaks(data, time="week", area="area", count="count", **arguments)
