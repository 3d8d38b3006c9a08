"""The step for latent removals.

Their noise is standard normal, so a block of it is proposed from that prior and accepted on the
likelihood. A change of the removals soon dies out, since each extra active case is itself removed,
and the days after the two paths of active cases meet again need no second look.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pytensor.tensor import TensorVariable

from epimodels.models.changepoint_sir.dynamics import (
    CASES,
    DAYS,
    REMOVAL,
    Epidemic,
    compounding,
    next_active,
    rebuild,
)
from epimodels.models.changepoint_sir.scorers import with_cases
from steps._distributions.segmented import Conditions, conditions_of
from steps._kernels.dynamics import floats
from steps._kernels.vector_math import kernel
from steps._methods.base import Point, Statistics, Step
from steps._methods.evaluation import PointFunction
from steps._methods.terms import refuse_other_terms

_LONGEST_BLOCK = 12


class RemovalBlocks(Step):
    """Draws `removal_noise` given everything else that `cases` depends on."""

    name = "removal_blocks"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"removal_acceptance": (np.float64, [])}

    def __init__(
        self, vars: Sequence[TensorVariable], *, cases: TensorVariable, **options: Any
    ) -> None:
        super().__init__(vars, **options)
        refuse_other_terms(self.model, self.variables[0], [cases], "The step for latent removals")
        given, self._scorer = conditions_of(cases), cases.owner.op.scorer
        self._n_levels = len(given.levels)
        outputs = [self.model.rvs_to_values[cases], given.inputs, given.times]
        outputs += [*given.levels, *given.parameters]
        self._read = PointFunction(self.model, outputs, **self.compile_kwargs)

    def step(self, point: Point) -> tuple[Point, Statistics]:
        observed, inputs, times, *rest = self._read(point)
        given = Conditions(None, inputs, times, rest[: self._n_levels], rest[self._n_levels :])
        steps, used = with_cases(inputs, times, observed), np.zeros(len(inputs), bool)
        used[times] = True
        paths = floats(given.levels[0]), self._scorer.dispersion(given)
        share = redraw_blocks(self._scorer.epidemic, steps, used, *paths, self.rng)
        noise = steps[:, REMOVAL].copy()
        return {**point, self.vars[0].name: noise}, [{"removal_acceptance": share}]


@kernel
def redraw_blocks(
    epidemic: Epidemic,
    steps: np.ndarray,
    used: np.ndarray,
    r0: np.ndarray,
    dispersion: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Sweep over the noise of `steps` in place, twice. Returns the share of blocks accepted."""
    active, _, susceptible = rebuild(epidemic, steps)
    cases, days, noise = steps[:, CASES], steps[:, DAYS], steps[:, REMOVAL]
    rate = epidemic.recovery_rate
    new_active, new_noise = np.empty(cases.size), np.empty(cases.size)
    tried, accepted = 0, 0
    for _ in range(2):
        start = 0
        while start < cases.size:
            stop = min(start + int((_LONGEST_BLOCK + 1.0) ** rng.random()), cases.size)
            new = old = active[start - 1] if start > 0 else epidemic.active
            time, gain = start, 0.0
            while time < stop or (time < cases.size and new != old):
                if used[time] and new != old:
                    effective = r0[time] * susceptible[time]
                    odds = (
                        effective
                        * rate
                        * compounding(effective, rate, days[time])
                        / dispersion[time]
                    )
                    gain += cases[time] * math.log(new / old) if cases[time] > 0.0 else 0.0
                    change = math.log((1.0 + odds * new) / (1.0 + odds * old))
                    gain -= (cases[time] + dispersion[time]) * change
                new_noise[time] = rng.standard_normal() if time < stop else noise[time]
                new = next_active(epidemic, new, cases[time], days[time], new_noise[time])
                new_active[time], old = new, active[time]
                time += 1
            if math.log(rng.random()) < gain:
                for changed in range(start, time):
                    active[changed], noise[changed] = new_active[changed], new_noise[changed]
                accepted += 1
            start, tried = stop, tried + 1
    return accepted / tried
