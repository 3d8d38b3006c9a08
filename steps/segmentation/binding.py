"""A segmentation, its levels and its observations, read from a model's graph for the kernels."""

from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import LogOddsTransform, LogTransform
from pytensor.graph.basic import equal_computations
from pytensor.tensor import TensorVariable
from scipy.special import logit

from steps.graph.evaluation import LogDensity, PointFunction
from steps.graph.step import Point
from steps.graph.terms import UnsupportedTermError, dependents, depends_on
from steps.numerics import address_of, floats
from steps.segmentation.any_likelihood import UnscoredSeries
from steps.segmentation.distributions import PiecewiseRV, SegmentationRV
from steps.segmentation.kernels.model import SIGNATURES, SegmentModel
from steps.segmentation.observations import Conditions, Scorer, SegmentedRV, conditions_of
from steps.segmentation.tabulated_priors import Scale, TabulatedPriors


class SegmentedSeries:
    """What moves together, out of the `free` variables, with one `Segmented` variable or with none.

    Attributes
    ----------
    changepoint, levels, movable
        The names in a point of what moves. `changepoint` is None if it stays. `movable` is keyed by
        the kernel's numbering: 0 for the change probability, then the observations' parameters.
    other_terms
        The log-density of the terms that the kernel does not see, if there are any.
    """

    def __init__(
        self,
        model: pm.Model,
        changepoint: TensorVariable,
        observations: TensorVariable | None,
        free: Collection[TensorVariable],
        **compile_kwargs: Any,
    ) -> None:
        self.scorer, self.min_segment = Scorer(), 1
        given, observed, probability = Conditions(changepoint, 0, 0, [], []), 0, 0.5
        if observations is not None:
            self.scorer, given = observations.owner.op.scorer, conditions_of(observations)
            observed = model.rvs_to_values[observations]
        if changepoint in free:
            self.min_segment = changepoint.owner.op.min_segment
            probability = changepoint.owner.op.dist_params(changepoint.owner)[0]

        shared = [probability, *given.parameters]
        priors = [level.owner.inputs[1] for level in given.levels]
        movable = _movable(model, shared, free)
        self.variables = [x for x in (changepoint, *given.levels, *movable.values()) if x in free]
        self.changepoint = changepoint.name if changepoint in free else None
        self.levels = [level.name for level in given.levels]
        self.movable = {i: model.rvs_to_values[x].name for i, x in movable.items()}

        held = [pt.as_tensor(1.0 if i in movable else x) for i, x in enumerate(shared)]
        steady = [pt.as_tensor(given.inputs), *held, *priors]
        steady += [parent for variable in movable.values() for parent in variable.owner.inputs]
        for variable in self.variables:
            if depends_on(model, steady, [variable]) or [*movable.values()].count(variable) > 1:
                raise UnsupportedTermError(
                    f"ReversibleJump cannot move `{variable.name}`, which also enters an input, a "
                    "parameter or a prior that its kernel holds fixed."
                )

        scale: Scale = "log" if self.scorer.log_levels else "linear"
        tabulated = [(prior, scale) for prior in priors]
        tabulated += [(x, "log" if i else "log_odds") for i, x in movable.items()]
        self.priors = TabulatedPriors(model, tabulated, **compile_kwargs)
        outputs = [changepoint, observed, given.inputs, given.times, *held]
        self._read = PointFunction(model, list(map(pt.as_tensor, outputs)), **compile_kwargs)
        self._laid_out: list[Any] = [None] * 3

        known = {*self.variables, observations}
        others = [term for term in dependents(model, self.variables) if term not in known]
        self.other_terms = None
        if others:
            self.other_terms = LogDensity(model, self.variables, known, **compile_kwargs)

    def read(self, point: Point) -> tuple[SegmentModel, np.ndarray, float]:
        """The kernels' model, the segmentation and the log odds of a change, at `point`."""
        changepoint, observed, inputs, times, *shared = self._read(point)
        sources = [observed, inputs, times]
        if not all(map(np.array_equal, sources, self._laid_out)):
            is_scored = self.scorer.score or self.scorer.weigh
            self._data = floats(self.scorer.lay_out(*sources) if is_scored else np.zeros((0, 0)))
            self._laid_out = [np.array(source) for source in sources]
        self.priors.update(point)
        n_levels = len(self.levels)
        numbers = np.concatenate([shared, self.priors.summaries[:n_levels].ravel()])
        numbers[0] = logit(min(max(numbers[0], 1e-300), 1 - 1e-16))
        for index, name in self.movable.items():
            numbers[index] = np.exp(point[name]) if index else point[name]
        tables = self.priors.tables[:n_levels]
        functions = addresses_of(self.scorer)
        model = SegmentModel(*functions, self._data, numbers[1:], self.min_segment, tables)
        return model, changepoint, numbers[0]


def addresses_of(scorer: Scorer) -> tuple[int, int, int]:
    """Compile the scorer's functions, or find them in the cache."""
    return _addresses(*(getattr(scorer, name) for name in SIGNATURES))


@cache  # Hashing the signatures in every draw would be slow.
def _addresses(*functions: Any) -> tuple[int, int, int]:
    score, weigh, prepare = (
        address_of(function, signature) if function else 0
        for function, signature in zip(functions, SIGNATURES.values(), strict=True)
    )
    return score, weigh, prepare


def find_series(
    model: pm.Model, variables: Collection[TensorVariable], **compile_kwargs: Any
) -> tuple[list[SegmentedSeries], list[UnscoredSeries]]:
    """Share `variables` out among the series with a scorer or no levels, and the others."""
    free, waiting = set(variables), set(variables)
    scored: list[SegmentedSeries] = []
    unscored: list[UnscoredSeries] = []
    for variable in variables:
        _refuse_if_apart(model, variable, free)
    for term in model.basic_RVs:
        if isinstance(term.owner.op, SegmentedRV):
            given = conditions_of(term)
            if is_scorable(model, term, free) and waiting >= {*(given.levels or given[:1])}:
                scored.append(
                    SegmentedSeries(model, given.changepoint, term, free, **compile_kwargs)
                )
                waiting -= set(scored[-1].variables)
    for variable in variables:
        if variable in waiting and is_piecewise(variable):
            changepoint = variable.owner.inputs[0]
            levels = [level for level in levels_on(model, changepoint) if level in waiting]
            unscored.append(UnscoredSeries(model, changepoint, levels, free, **compile_kwargs))
            waiting -= set(unscored[-1].variables)
    for variable in variables:
        if variable in waiting and isinstance(variable.owner.op, SegmentationRV):
            scored.append(SegmentedSeries(model, variable, None, free, **compile_kwargs))
            waiting -= set(scored[-1].variables)
    for variable in waiting:
        raise ValueError(
            f"ReversibleJump cannot move `{variable.name}`. Beside a segmentation and its levels, "
            "and only if a `Scorer` scores them all, it takes the change probability, on the "
            "log-odds scale, and parameters of the observations, on the log scale."
        )
    return scored, unscored


def is_piecewise(variable: TensorVariable) -> bool:
    """Whether this is a `Piecewise` variable."""
    return variable.owner is not None and isinstance(variable.owner.op, PiecewiseRV)


def levels_on(model: pm.Model, changepoint: TensorVariable) -> list[TensorVariable]:
    """The free `Piecewise` variables whose segments these are."""
    return [level for level in model.free_RVs if _is_level_on(level, changepoint)]


def is_scorable(
    model: pm.Model, observations: TensorVariable, free: Collection[TensorVariable]
) -> bool:
    """Whether the scorer of a `Segmented` variable has all the levels that a new segment needs."""
    given = conditions_of(observations)
    own, needed = set(given.levels), set(levels_on(model, given.changepoint))
    return own == needed if given.changepoint in free else own <= needed


def _refuse_if_apart(
    model: pm.Model, variable: TensorVariable, free: Collection[TensorVariable]
) -> None:
    """Levels are tied to their segments, so moving the changes alone would go nowhere."""
    for level in filter(is_piecewise, model.free_RVs):
        changepoint = level.owner.inputs[0]
        is_concerned = variable is level or depends_on(model, [changepoint], [variable])
        if not is_concerned or not depends_on(model, [changepoint], model.free_RVs):
            continue
        if not isinstance(getattr(changepoint.owner, "op", None), SegmentationRV):
            raise UnsupportedTermError(
                f"ReversibleJump cannot move `{level.name}`, whose change points are neither fixed "
                "nor a `Segmentation` variable itself."
            )
        if level not in free:
            raise UnsupportedTermError(
                f"ReversibleJump cannot move `{changepoint.name}` without `{level.name}`, which "
                "needs a value in each new segment. Give it both."
            )


def _is_level_on(level: TensorVariable, changepoint: TensorVariable) -> bool:
    return is_piecewise(level) and equal_computations([level.owner.inputs[0]], [changepoint])


def _movable(
    model: pm.Model, shared: list[Any], free: Collection[TensorVariable]
) -> dict[int, TensorVariable]:
    """The free parameters that PyMC holds on the kernel's own scale."""
    return {
        index: variable
        for index, variable in enumerate(shared)
        if variable in free
        and isinstance(
            model.rvs_to_transforms[variable], LogTransform if index else LogOddsTransform
        )
    }
