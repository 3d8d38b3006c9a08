"""Which entries of a long path mix worst.

ArviZ takes one entry at a time, which costs seconds for a path. These are the same statistics, of
Vehtari and others (2021), on many entries at once. They only choose what ArviZ examines.
"""

import numpy as np
from scipy import fft, special, stats

_EXAMINED = 8
_NUMBERS_AT_ONCE = 2**17


def worst_entries(values: np.ndarray) -> np.ndarray:
    """Of draws over chain, draw and entry, the entries with the highest R-hat or the lowest ESS."""
    n_chains, n_draws, n_entries = values.shape
    if n_entries <= 2 * _EXAMINED:
        return np.arange(n_entries)
    half, width = n_draws // 2, max(_NUMBERS_AT_ONCE // (n_chains * n_draws), 1)
    r_hats, times = [], []
    for first in range(0, n_entries, width):
        block = np.moveaxis(values[..., first : first + width], -1, 0)
        split = np.concatenate([block[..., :half], block[..., -half:]], axis=1)
        folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
        scores = _normal_scores(split)
        r_hats.append(np.maximum(_r_hat(scores), _r_hat(_normal_scores(folded))))
        times.append(_autocorrelation_time(scores))
    # NaN sorts last, so an entry that defeats these formulas is examined.
    return np.union1d(*(np.argsort(np.concatenate(each))[-_EXAMINED:] for each in (r_hats, times)))


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    ranks = stats.rankdata(draws.reshape(len(draws), -1), axis=1)
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(draws.shape)


def _variances(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By entry, the variance within a chain, and that of all chains together."""
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / draws.shape[2]) + draws.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    within, total = _variances(draws)
    return np.sqrt(total / within)


def _autocorrelation_time(draws: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence."""
    (within, total), n = _variances(draws), draws.shape[2]
    length = fft.next_fast_len(2 * n, real=True)
    power = np.abs(fft.rfft(draws - draws.mean(axis=2, keepdims=True), length)) ** 2
    covariances = fft.irfft(power.mean(axis=1), length)[:, : n - n % 2] / n
    correlations = 1 - (within[:, None] - covariances) / total[:, None]
    pairs = np.minimum.accumulate(correlations[:, ::2] + correlations[:, 1::2], axis=1)
    return 2 * pairs.clip(min=0).sum(axis=1) - 1
