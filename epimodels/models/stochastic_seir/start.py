"""A path that the reports allow. PyMC wants one before the first draw, which then replaces it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epimodels.models.stochastic_seir import layout as at
from steps import Dynamics
from steps._distributions.kernel_op import KernelOp


@dataclass(frozen=True)
class PossiblePath(KernelOp):
    """One onset on each day that `has_cases`, infected the day before, and no recovery."""

    dynamics: Dynamics

    def output_shape(self, _: Any, has_cases: Any) -> tuple[int | None, ...]:
        return has_cases.type.shape[0], self.dynamics.n_values

    def evaluate(self, parameters: np.ndarray, has_cases: np.ndarray) -> np.ndarray:
        infectious, exposed, asymptomatic = np.rint(parameters[at.FIRST_INFECTIOUS :])
        structure, onsets = self.dynamics.settings[at.STRUCTURE], has_cases.astype(float)
        if infectious + asymptomatic == 0 and exposed > 0:
            onsets[0] = 1  # Someone must be there to infect the others.
        fallen_ill = infected = onsets.cumsum()

        path = np.empty((len(onsets), self.dynamics.n_values))
        if structure != at.SIR:
            infected = np.maximum(np.append(fallen_ill[1:], fallen_ill[-1]) - exposed, 0)
            path[:, at.EXPOSED] = exposed + infected - fallen_ill
        if structure == at.SEAIR:
            path[:, at.ASYMPTOMATIC] = asymptomatic
        if self.dynamics.settings[at.WALKS]:
            path[:, -1] = parameters[at.TRANSMISSION]
        first_susceptible = parameters[at.POPULATION] - infectious - exposed - asymptomatic
        path[:, at.SUSCEPTIBLE] = first_susceptible - infected
        path[:, at.INFECTIOUS], path[:, at.ONSETS] = infectious + fallen_ill, onsets
        return path
