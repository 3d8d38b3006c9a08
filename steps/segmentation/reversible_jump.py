"""Reversible-jump MCMC (Green 1995) over change points and their levels, as a step method.

It targets their posterior given the model's other variables. Compiled code cannot call a user's
priors, so each draw:

1. tabulates the priors, if they have changed;
2. makes some hundreds of compiled moves, which are reversible for the tabulated posterior;
3. accepts the whole run by the ratio of the true posterior to the tabulated one.

Read `kernels/moves.py` first, and then `_run` below.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Unpack

import numpy as np
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from steps.graph.step import Point, Statistics, Step, StepOptions, register
from steps.numerics import Floats
from steps.segmentation.binding import SegmentedSeries, addresses_of, find_series
from steps.segmentation.distributions import PiecewiseRV, SegmentationRV, bounds_of
from steps.segmentation.kernels.moves import SIGNATURE, run_moves, start_chain

# A term that the kernel does not see may reject a long run, so short ones follow it.
_RUNS_WITH_OTHER_TERMS = (1.0, 1 / 8, 1 / 8, *[1 / 64] * 4, *[1 / 512] * 4)


@register
class ReversibleJump(Step):
    """Draws a `Segmentation`, with its `Piecewise` levels, under any likelihood.

    With a `Scorer`, a compiled chain makes some hundreds of births, deaths and shifts in each draw.
    That run is then accepted or rejected as a whole for what the chain did not see, so any prior on
    the levels and any further term is accounted for exactly. Without one, each move is a run of its
    own, judged by the model's log-density, which is slower.

    `sample_stats` gets `jump_rate`, the share of moves that changed the segmentation, and
    `run_acceptance`, which is also `term_acceptance` if there is a term beside a scorer's.

    Parameters
    ----------
    vars
        Segmentations and their levels. With a scorer, add the change probability, or positive
        parameters of the observations, and they move in the same compiled chain, which is faster.
    n_jumps
        Births, deaths and shifts in each draw, for each segment that tuning saw on average.
        Without a scorer a fraction of them is made.
    n_blocks
        Likewise, exact redraws of all changes in a window. They need a `score`.

    Examples
    --------
    When did the volatility of a share's daily `returns` change? In each segment they are normal
    with a variance of their own, which under an inverse gamma prior integrates out.

    >>> import math, numba, numpy as np, pymc as pm, steps
    >>> class Volatility(steps.Scorer):
    ...     @staticmethod
    ...     @numba.njit
    ...     def score(start, stop, data, parameters):
    ...         shape, scale = parameters
    ...         later_shape = shape + (stop - start) / 2
    ...         later_scale = scale + (data[0, start:stop] ** 2).sum() / 2
    ...         before = math.lgamma(shape) - shape * math.log(scale)
    ...         return math.lgamma(later_shape) - later_shape * math.log(later_scale) - before
    >>> returns = np.random.default_rng(1).normal(0, np.repeat([1.0, 5.0], 100))
    >>> with pm.Model():
    ...     change = steps.Segmentation("change", 0.005, n_times=200, min_segment=5)
    ...     y = steps.Segmented("y", Volatility(), change, parameters=[1, 1], observed=returns)
    ...     result = pm.sample(300, tune=100, cores=1, random_seed=1, progressbar=False)
    >>> bool(result.posterior["change"].values[..., 95:106].sum(axis=-1).mean() > 0.9)
    True
    """

    name = "reversible_jump"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "jump_rate": (np.float64, []),
        "run_acceptance": (np.float64, []),
    }

    def __init__(
        self,
        vars: Sequence[TensorVariable],
        *,
        n_jumps: int = 80,
        n_blocks: float = 0.5,
        **options: Unpack[StepOptions],
    ) -> None:
        super().__init__(vars, **options)
        if n_jumps < 1 or n_blocks < 0:
            raise ValueError("ReversibleJump needs `n_jumps` of at least 1, and `n_blocks` of 0.")
        self._series, self._unscored = find_series(
            self.model, self.variables, **self.compile_kwargs
        )
        self._has_terms = any(series.other_terms for series in self._series)
        self.add_statistics(["term_acceptance"] * self._has_terms)
        self._n_jumps, self._n_blocks = n_jumps, n_blocks
        self.start_chain()
        # Compile before PyMC forks, so that the chains do not each do it.
        for series in self._series:
            addresses_of(series.scorer)
            run_moves.compile(SIGNATURE)

    def start_chain(self) -> None:
        self._usual_segments = [4.0] * len(self._series)
        for series in self._unscored:
            series.start_chain()

    def step(self, point: Point) -> tuple[Point, Statistics]:
        n_moves, n_jumps, accepted = 0, 0, []
        for index, series in enumerate(self._series):
            counts = self._counts_of_moves(series, self._usual_segments[index])
            total = sum(counts)
            shares = np.divide(counts, total)
            for part in _RUNS_WITH_OTHER_TERMS if series.other_terms else (1.0,):
                length = math.ceil(part * total)
                moved, log_ratio, jumps = _run(series, point, shares, length, self.rng)
                accepted.append(math.log(self.rng.random()) < log_ratio)
                n_moves += length
                if accepted[-1]:
                    point, n_jumps = moved, n_jumps + jumps
            # Only in tuning: a number of moves that followed the state would bias the chain.
            if self.tune and series.changepoint:
                segments = np.count_nonzero(point[series.changepoint]) + 1
                self._usual_segments[index] += 0.05 * (segments - self._usual_segments[index])
        for unscored in self._unscored:
            point, outcomes, jumps = unscored.draw(point, self._n_jumps, self.rng, self.tune)
            n_moves, n_jumps = n_moves + len(outcomes), n_jumps + jumps
            accepted += outcomes
        acceptance = sum(accepted) / len(accepted)
        statistics = {"jump_rate": n_jumps / n_moves, "run_acceptance": acceptance}
        return point, [statistics | ({"term_acceptance": acceptance} if self._has_terms else {})]

    def _counts_of_moves(self, series: SegmentedSeries, segments: float) -> list[float]:
        """How many moves of each of the kernel's kinds to expect."""
        effort = (segments + 3) * (series.changepoint is not None)
        return [
            self._n_jumps * effort,
            self._n_blocks * effort * (series.scorer.score is not None),
            4 * (segments + 2) * bool(series.levels),
            0.15 * self._n_jumps * effort * (0 in series.movable),
            15 * len(series.movable.keys() - {0}),
        ]

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        is_ours = isinstance(var.owner.op, SegmentationRV | PiecewiseRV)
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


def _run(
    series: SegmentedSeries, point: Point, shares: Floats, n_moves: int, rng: np.random.Generator
) -> tuple[Point, float, int]:
    """Where a run of moves ends, its log acceptance ratio, and how many of the moves jumped."""
    model, changepoint, log_odds = series.read(point)
    n_levels, bounds = len(series.levels), bounds_of(changepoint)
    chain = start_chain(bounds, log_odds, model, [*series.movable], series.priors.tables[n_levels:])
    for column, name in enumerate(series.levels):
        chain.held.levels[:, column] = (
            np.log(point[name]) if series.scorer.log_levels else point[name]
        )

    def places(starts: np.ndarray) -> list[Floats]:
        shared = (
            np.log(model.parameters[i - 1 : i]) if i else chain.log_odds.copy()
            for i in series.movable
        )
        return [*chain.held.levels[starts].T.copy(), *shared]

    before = places(bounds[:-1])
    segments, jumps = run_moves(model, chain, len(bounds) - 1, shares, n_moves, rng)
    starts, stops = chain.bounds[:segments], chain.bounds[1 : segments + 1]
    ends = places(starts)
    log_ratio = series.priors.correction(before, ends)

    moved = dict(point)
    if series.changepoint:
        moved[series.changepoint] = np.zeros_like(changepoint)
        moved[series.changepoint][starts[1:]] = 1
    for name, levels in zip(series.levels, ends, strict=False):
        moved[name] = (np.exp(levels) if series.scorer.log_levels else levels).repeat(
            stops - starts
        )
    for name, place in zip(series.movable.values(), ends[n_levels:], strict=True):
        moved[name] = place.reshape(())
    if series.other_terms:
        log_ratio += sum(series.other_terms(moved)) - sum(series.other_terms(point))
    return moved, log_ratio, jumps
