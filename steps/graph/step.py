"""What our step methods share, and the one place where PyMC 5 and 6 differ for them."""

from collections.abc import Iterable, Sequence
from typing import Any, TypedDict, TypeVar

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep
from pymc.util import get_random_generator, get_value_vars_from_user_vars
from pytensor.tensor import TensorVariable

from steps.numerics import RandomSeed

Point = dict[str, Any]
Statistics = list[dict[str, Any]]


class StepOptions(TypedDict, total=False):
    """What PyMC passes to any step method."""

    model: pm.Model | None
    rng: RandomSeed
    compile_kwargs: dict[str, Any] | None
    initial_point: Point | None
    blocked: bool


class Step(BlockedStep):
    """A step method that draws only from PyMC's generator and starts each chain afresh.

    Attributes
    ----------
    vars, variables
        The value variables that it updates, and their random variables.
    tune
        Whether the chain is still being tuned.
    """

    def __init__(
        self,
        vars: Sequence[TensorVariable],
        *,
        model: pm.Model | None = None,
        rng: RandomSeed = None,
        compile_kwargs: dict[str, Any] | None = None,
        initial_point: Point | None = None,
        blocked: bool = True,
    ) -> None:
        self.model = pm.modelcontext(model)
        self.vars = get_value_vars_from_user_vars(vars, self.model)
        self.variables = [self.model.values_to_rvs[value] for value in self.vars]
        self.compile_kwargs = compile_kwargs or {}
        self.rng = get_random_generator(rng)
        self.tune = True

    def add_statistics(self, names: Iterable[str]) -> None:
        """Declare real numbers for `sample_stats` that only some models give."""
        shapes = {**self.stats_dtypes_shapes, **{name: (np.float64, []) for name in names}}
        dtypes = [{name: dtype for name, (dtype, _) in shapes.items()}]
        self.__dict__.update(stats_dtypes_shapes=shapes, stats_dtypes=dtypes)  # PyMC reads both.

    def start_chain(self) -> None:
        """Forget all that was learned in an earlier chain."""

    def set_rng(self, rng: RandomSeed) -> None:
        """PyMC 5 calls this before each chain."""
        self.rng = get_random_generator(rng, copy=False)
        self.tune = True
        self.start_chain()

    def setup_chain(self, rng: RandomSeed, tune: int, draws: int) -> None:
        """PyMC 6 calls this before each chain."""
        self.set_rng(rng)


_Method = TypeVar("_Method", bound=type[Step])


def register(method: _Method) -> _Method:
    """A class decorator that lets `pm.sample` choose the method by its `competence`."""
    STEP_METHODS.append(method)
    return method
