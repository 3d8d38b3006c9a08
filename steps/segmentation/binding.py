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
        for term in others:
            if is_piecewise(term) and term.owner.inputs[0] in self.variables:
                raise not_a_level(term)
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
) -> list[SegmentedSeries]:
    """Share `variables` out among the series that they belong to."""
    free, waiting, found = set(variables), set(variables), []
    for term in model.basic_RVs:
        if isinstance(term.owner.op, SegmentedRV):
            given = conditions_of(term)
            fits = all(_is_level_on(level, given.changepoint) for level in given.levels)
            if fits and waiting.issuperset(given.levels or [given.changepoint]):
                found.append(
                    SegmentedSeries(model, given.changepoint, term, free, **compile_kwargs)
                )
                waiting -= set(found[-1].variables)
    for variable in variables:
        if variable in waiting and isinstance(variable.owner.op, SegmentationRV):
            found.append(SegmentedSeries(model, variable, None, free, **compile_kwargs))
            waiting -= set(found[-1].variables)
    for variable in waiting:
        if is_piecewise(variable):
            raise not_a_level(variable)
        raise ValueError(
            f"ReversibleJump cannot move `{variable.name}`. Beside a segmentation and its levels "
            "it takes the change probability, on the log-odds scale, and parameters of the "
            "observations, on the log scale."
        )
    return found


def is_piecewise(variable: TensorVariable) -> bool:
    """Whether this is a `Piecewise` variable."""
    return variable.owner is not None and isinstance(variable.owner.op, PiecewiseRV)


def not_a_level(variable: TensorVariable) -> UnsupportedTermError:
    """The error for a `Piecewise` variable for which no scorer proposes values."""
    return UnsupportedTermError(
        f"ReversibleJump cannot propose values of `{variable.name}` for a new segment. It must be "
        "among the `levels` of the segmentation's one `Segmented` variable, and all of those must "
        "be free `Piecewise` variables."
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
