"""Whether a count that follows a gap is the total over that gap, or one step's count.

It is a total if gaps are the rule, or if its size fits the gap better than it fits one step. Sizes
are compared by a likelihood ratio on the log scale, against nearby counts that follow no gap. Gaps
that recur each week, or that follow one another, are decided together.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epimodels._data.zeros import runs

_WEEK = 7
# The log odds of a total before its size is seen, where gaps are the rule and where they are not.
_ODDS_IF_USUAL, _ODDS_IF_RARE = 2.0, -3.0
_MAX_LOG_RATIO = 8.0  # Counts have heavier tails than the log-normal.
_MIN_GAPS = 3
_MIN_STRETCH = 18  # Steps in which every count follows a gap, for gaps to be the rule there.


@dataclass(frozen=True)
class Reports:
    """The counts of a series at their `positions`.

    Each covers at least `shortest` steps, and with the gap before it `longest`.
    """

    positions: np.ndarray
    counts: np.ndarray
    shortest: np.ndarray
    longest: np.ndarray

    @property
    def after_gap(self) -> np.ndarray:
        return self.longest > self.shortest

    def log_rates(self, lengths: np.ndarray) -> np.ndarray:
        return np.log((self.counts + 0.5) / lengths)


def gaps_are_the_rule(after_gap: np.ndarray) -> bool:
    """Whether most counts follow a gap. The first count has no say."""
    n_gaps, n_counts = int(after_gap[1:].sum()), len(after_gap) - 1
    return n_gaps > n_counts / 2 and (n_gaps >= _MIN_GAPS or n_gaps == n_counts == 2)


def infer_lengths(reports: Reports) -> np.ndarray:
    """The number of steps that each count covers."""
    after_gap = reports.after_gap
    if not after_gap.any():
        return reports.shortest
    evidence = _log_ratios(reports)
    is_usual = gaps_are_the_rule(after_gap) and evidence.sum() + _ODDS_IF_USUAL > 0
    odds = np.full(len(evidence), _ODDS_IF_USUAL if is_usual else _ODDS_IF_RARE)
    pattern = pd.Series(evidence).groupby([reports.longest, reports.positions % _WEEK])
    pooled = np.where(pattern.transform("size") >= _MIN_GAPS, pattern.transform("sum"), evidence)
    odds += pooled
    for start, stop in runs(after_gap):
        if stop - start >= _MIN_GAPS and reports.longest[start:stop].sum() >= _MIN_STRETCH:
            odds[start:stop] = _ODDS_IF_USUAL + evidence[start:stop].sum()
    return _without_skipped_reports(reports, np.where(odds > 0, reports.longest, reports.shortest))


def _log_ratios(reports: Reports) -> np.ndarray:
    """For each count after a gap, the evidence that it is a total; zero if it has no neighbour."""
    logs, positions = reports.log_rates(reports.shortest), reports.positions
    ordinary = np.flatnonzero(~reports.after_gap)[1:]  # The first count may be a total too.
    ratios = np.zeros(len(logs))
    for i in np.flatnonzero(reports.after_gap):
        place = int(np.searchsorted(ordinary, i))
        before, after = ordinary[max(place - 3, 0) : place], ordinary[place : place + 3]
        before = before[positions[before] > positions[i] - reports.longest[i] - _WEEK]
        after = after[positions[after] <= positions[i] + _WEEK]
        if sides := [logs[side].mean() for side in (before, after) if side.size]:
            level = np.mean(sides)
            steps = np.diff(logs[ordinary[max(place - 14, 0) : place + 14]])
            noise = ((steps**2).sum() + 0.1) / (len(steps) + 1)
            variance = max(noise, np.exp(-level), 0.01) * (1.5 if len(sides) == 1 else 0.7)
            excess, stretch = logs[i] - level, np.log(reports.longest[i] / reports.shortest[i])
            ratios[i] = (excess**2 - (excess - stretch) ** 2) / (2 * variance)
    return ratios.clip(-_MAX_LOG_RATIO, _MAX_LOG_RATIO)


def _scheduled_length(reports: Reports, lengths: np.ndarray, i: int) -> int | None:
    """What the reports around it say that a count should cover, if they keep to a schedule."""
    near = np.setdiff1d(np.arange(max(i - 8, 1), min(i + 9, len(lengths))), [i])
    apart = abs(reports.positions - reports.positions[i])
    same_weekday = np.flatnonzero(np.isin(apart, _WEEK * np.arange(1, 5)))
    same_weekday = same_weekday[same_weekday > 0]
    for others in (same_weekday, near):
        usual = int(np.median(lengths[others])) if others.size else 0
        is_regular = usual and np.mean(abs(lengths[others] - usual) <= usual / _WEEK) > 0.6
        if is_regular and (others.size > 1 or apart.max() < 2 * _WEEK):
            return usual
    return None


def _without_skipped_reports(reports: Reports, lengths: np.ndarray) -> np.ndarray:
    """Among regular totals, one after a skipped report may cover only its usual interval."""
    logs, lengths = reports.log_rates(lengths), lengths.copy()
    for i in np.flatnonzero(lengths > reports.shortest).tolist():
        neighbours = [j for j in (i - 1, i + 1) if 0 < j < len(logs) and reports.after_gap[j]]
        if not neighbours or lengths[i] <= lengths[neighbours].max():
            continue
        usual = _scheduled_length(reports, lengths, i)
        if usual and lengths[i] >= 1.5 * usual:
            shortfall = logs[neighbours].mean() - logs[i]
            lengths[i] = usual if shortfall > np.log(lengths[i] / usual) / 2 else lengths[i]
    return lengths


def first_length(reports: Reports, lengths: np.ndarray) -> int:
    """The first count has no gap before it to go by, so it is judged by the counts that follow."""
    if not (lengths > reports.shortest)[1 : _WEEK + 1].any():
        return int(lengths[0])
    usual = _scheduled_length(reports, lengths, 0)
    choices = np.array([usual, 1]) if usual else np.arange(1, 2 * lengths.max() + 1)
    following = reports.log_rates(lengths)[1:3].mean()
    misfits = abs(np.log((reports.counts[0] + 0.5) / choices) - following)
    if usual and lengths[1] > 1:
        misfits[0] -= np.log(2)  # The next total lies days ahead, and the epidemic may have grown.
    return max(int(choices[misfits.argmin()]), int(lengths[0]))
