"""An exact test that ranks are uniform, with a band that their ECDF should stay within.

The statistic is the smallest binomial tail probability of the ECDF over all ranks (Säilynoja,
Bürkner and Vehtari, 2022). Its distribution comes from a recursion, with no simulation.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

LEVEL = 0.01
"""The most often that a right sampler fails a case, over all its quantities together."""


def counts_up_to(ranks: np.ndarray, n_ranks: int) -> np.ndarray:
    """How many of the ranks are at most 0, 1, ..., `n_ranks - 1`."""
    return np.bincount(ranks, minlength=n_ranks).cumsum()


def p_value(ranks: np.ndarray, n_ranks: int) -> float:
    """The probability that uniform ranks stray at least so far."""
    tails = _tails(len(ranks), n_ranks)
    smallest = tails[np.arange(n_ranks), counts_up_to(ranks, n_ranks)].min()
    return _probability_of_leaving(tails > smallest * (1 + 1e-9))


def band(count: int, n_ranks: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The least and most of `counts_up_to` for which the p-value exceeds `level`."""
    tails = _tails(count, n_ranks)
    cuts = np.unique(tails[tails <= level])
    low, high = 0, len(cuts)
    while high - low > 1:
        middle = (low + high) // 2
        is_rare = _probability_of_leaving(tails > cuts[middle] * (1 + 1e-9)) <= level
        low, high = (middle, high) if is_rare else (low, middle)
    inside = tails > cuts[low] * (1 + 1e-9)
    return inside.argmax(axis=1), count - inside[:, ::-1].argmax(axis=1)


def judge(replicates: Iterable[pd.DataFrame], n_ranks: int) -> pd.DataFrame:
    """For each quantity that ever varies: its `ranks`, `p`, and `adjusted_p` by Bonferroni."""
    rows = {
        quantity: {
            "ranks": rows["rank"].to_numpy(),
            "p": p_value(rows["rank"].to_numpy(), n_ranks),
            "correlation": rows["correlation"].mean(),
        }
        for quantity, rows in pd.concat(replicates).groupby(level=0, sort=False)
        if rows["varies"].any()
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.assign(adjusted_p=(table["p"] * len(table)).clip(upper=1))


@cache
def _tails(count: int, n_ranks: int) -> np.ndarray:
    """By rank and by the count up to it, the smaller of its two tail probabilities."""
    counts, shares = np.arange(count + 1), np.arange(1, n_ranks + 1)[:, None] / n_ranks
    return np.minimum(
        stats.binom.cdf(counts, count, shares), stats.binom.sf(counts - 1, count, shares)
    )


def _probability_of_leaving(inside: np.ndarray) -> float:
    """Uniform ranks' counts are independent Poisson variables, given their total."""
    n_ranks, count = inside.shape[0], inside.shape[1] - 1
    increments = stats.poisson.pmf(np.arange(count + 1), count / n_ranks)
    stayed, left = np.eye(1, count + 1)[0], np.zeros(count + 1)
    for allowed in inside:
        stayed, left = (np.convolve(mass, increments)[: count + 1] for mass in (stayed, left))
        stayed, left = stayed * allowed, left + stayed * ~allowed
    return min(1.0, left[count] / stats.poisson.pmf(count, count))
