"""Adaptive Metropolis-Hastings, for the parameters given the latent path, p(θ | x, y).

A compiled log-density has no gradient for NUTS. So, for each variable in turn:

1. Propose θ', alternately by a random walk and from a Student t fitted to the chain so far.
2. Accept it with probability min(1, p(θ' | x, y) q(θ | θ') / (p(θ | x, y) q(θ' | θ))).
3. While tuning, refit the t and adjust the walk's length.

Read `TunedProposal`, in `proposals`, first.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Unpack

import numpy as np
from pymc.step_methods.compound import Competence
from pytensor.tensor import TensorVariable

from steps.graph.evaluation import LogDensity
from steps.graph.ops import is_claimed, is_marginal
from steps.graph.step import Point, Statistics, Step, StepOptions, register
from steps.mcmc.proposals import TunedProposal
from steps.numerics.metropolis import acceptance_probability


@register
class AdaptiveMetropolis(Step):
    """Metropolis-Hastings on each continuous variable in turn, with proposals learned in tuning.

    It uses the model's own log-density, so any prior or further term is accounted for.
    `pm.sample` chooses it for the parameters of a compiled distribution, which have no gradient.

    Parameters
    ----------
    vars
        The variables to update.
    n_moves
        Proposals for a scalar in each draw. A vector gets as many more for every three entries.
    """

    name = "adaptive_metropolis"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"parameter_acceptance": (np.float64, [])}

    def __init__(
        self, vars: Sequence[TensorVariable], *, n_moves: int = 2, **options: Unpack[StepOptions]
    ) -> None:
        super().__init__(vars, **options)
        for value in self.vars:
            if not value.dtype.startswith("float"):
                raise ValueError(f"AdaptiveMetropolis cannot move the discrete `{value.name}`.")
        self._n_moves = n_moves
        self._log_density = LogDensity(self.model, self.variables, **self.compile_kwargs)
        self.start_chain()

    def start_chain(self) -> None:
        self._proposals: dict[str, TunedProposal] = {}

    def step(self, point: Point) -> tuple[Point, Statistics]:
        terms = self._log_density(point)
        probabilities = []
        for name in (value.name for value in self.vars):
            shape, position = np.shape(point[name]), np.ravel(point[name]).copy()
            if name not in self._proposals:
                self._proposals[name] = TunedProposal(position.size)
            proposal = self._proposals[name]
            for _ in range(self._n_moves * (1 + position.size // 3)):
                candidate, log_ratio = proposal.propose(position, self.rng)
                moved = {**point, name: candidate.reshape(shape)}
                moved_terms = self._log_density(moved, name, terms)
                probabilities.append(
                    acceptance_probability(sum(moved_terms) - sum(terms) + log_ratio)
                )
                if self.rng.random() < probabilities[-1]:
                    point, terms, position = moved, moved_terms, candidate
                if self.tune:
                    proposal.learn(position, probabilities[-1])
        return point, [{"parameter_acceptance": np.mean(probabilities)}]

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        is_ours = is_claimed(var) and var.dtype.startswith("float") and not has_grad
        return Competence.IDEAL if is_ours and not is_marginal(var) else Competence.INCOMPATIBLE
