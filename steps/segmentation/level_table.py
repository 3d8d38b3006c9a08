"""Each time's log-likelihood over bins of a `Piecewise` level, from the model's own graph.

The table only proposes. Whatever it leaves out or gets wrong lowers the acceptance rate, and leaves
the posterior exact.
"""

import math

import numpy as np
from scipy import sparse

from steps.graph.evaluation import PointFunction
from steps.graph.step import Point
from steps.numerics import Floats

_FIRST_BINNING, _N_QUANTILES, _N_EVEN = 20, 64, 32
_TAILS = 0.05 * 1.6 ** np.arange(10)  # In widths of the range that tuning saw.
_FLOOR = 1e4  # Under a time's best bin, so that running sums stay finite and precise.


class LevelTable:
    """Has fine bins where tuning found levels.

    `entries` gives the level's log prior, and then every entry of the other terms' log-densities.
    `changepoint` and `level` are names in a point.
    """

    def __init__(self, entries: PointFunction, changepoint: str, level: str, in_logs: bool) -> None:
        self._entries, self._in_logs = entries, in_logs
        self._changepoint, self._level = changepoint, level
        self.start_chain()

    def start_chain(self) -> None:
        self._seen: list[Floats] = []
        self._next_binning, self._edges = _FIRST_BINNING, np.empty(0)
        self._tabulated_at: bytes | None = None
        self._by_time = sparse.csr_array((0, 0))
        self._table: tuple[Floats, Floats, Floats] | None = None

    def learn(self, levels: Floats) -> None:
        """Record one draw's levels, and now and then fit the bins to the later half of them."""
        self._seen.append(levels)
        if len(self._seen) == self._next_binning:
            self._next_binning = math.ceil(1.4 * self._next_binning)
            recent = np.concatenate(self._seen[len(self._seen) // 2 :])
            low, high = recent.min(), recent.max()
            tails = (high - low) * _TAILS
            quantiles = np.quantile(recent, np.linspace(0, 1, _N_QUANTILES))
            edges = [low - tails, quantiles, np.linspace(low, high, _N_EVEN), high + tails]
            self._edges, self._tabulated_at = np.unique(np.concatenate(edges)), None

    def at(self, point: Point) -> tuple[Floats, Floats, Floats] | None:
        """The edges, log prior masses and running log-likelihoods; or None if there is no table."""
        if len(self._edges) < 2:
            return None
        point = {**point, self._changepoint: np.zeros_like(point[self._changepoint])}
        now = self._entries.fingerprint({**point, self._level: np.zeros_like(point[self._level])})
        if now != self._tabulated_at:
            with np.errstate(all="ignore"):
                if self._tabulated_at is None:
                    self._by_time = self._find_times(point)
                self._table = self._tabulate(point) if self._by_time.nnz else None
            self._tabulated_at = now
        return self._table

    def _tabulate(self, point: Point) -> tuple[Floats, Floats, Floats]:
        centres, ones = (self._edges[1:] + self._edges[:-1]) / 2, np.ones(self._by_time.shape[0])
        entries = np.array([self._evaluate(point, centre * ones) for centre in centres])
        entries[~np.isfinite(entries)] = -1e100
        log_masses = entries[:, 0] + np.log(np.diff(self._edges)) + centres * self._in_logs
        log_masses = np.maximum(log_masses, log_masses.max() - _FLOOR)
        terms = self._by_time @ entries.T
        terms = np.maximum(terms - terms.max(axis=1, keepdims=True), -_FLOOR)
        return self._edges, log_masses, np.vstack([0 * centres, terms.cumsum(axis=0)])

    def _find_times(self, point: Point) -> sparse.csr_array:
        """Which entries read the level at one time only, as a matrix of shape (time, entry).

        For each binary digit of the time, we change the level where it is 0 and then where it is 1.
        Such an entry responds to just one of the two, and that spells its time.
        """
        n_times = len(point[self._level])
        usual, other = np.quantile(self._edges, [0.45, 0.55])
        plain = self._evaluate(point, np.full(n_times, usual))
        times, is_single = np.zeros(len(plain), int), np.isfinite(plain)
        for place in range(n_times.bit_length()):
            digits = np.arange(n_times) >> place & 1
            at_zero, at_one = (
                self._evaluate(point, np.where(digits == digit, other, usual)) != plain
                for digit in (0, 1)
            )
            times, is_single = times + (at_one << place), is_single & (at_zero != at_one)
        is_single[0] = False  # The prior.
        [entries] = np.nonzero(is_single & (times < n_times))
        places = times[entries], entries
        return sparse.csr_array((np.ones(len(entries)), places), shape=(n_times, len(plain)))

    def _evaluate(self, point: Point, path: Floats) -> Floats:
        level = np.exp(path) if self._in_logs else path
        return np.array(self._entries({**point, self._level: level})[0])
