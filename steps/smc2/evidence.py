"""A model's evidence, by importance sampling with estimated likelihoods (Tran et al. 2013).

Draw parameters from a heavy-tailed fit to the posterior, and weight each by its prior times a
particle filter's likelihood estimate, over its density. The weights are independent and their mean
is unbiased for the evidence, so their spread gives a standard error. Errors in the posterior draws
cost precision and add no bias, unless they miss a whole mode. Read `importance` next.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from scipy.special import logsumexp

from steps.numerics import Floats, RandomSeed
from steps.smc2.importance import ImportanceSampler
from steps.smc2.population import Filters, effective_share
from steps.smc2.result import Result
from steps.smc2.sample import sample_smc2
from steps.smc2.target import Target

_MIN_EFFECTIVE = 50
_AMIS_DRAWS, _MAX_PASSES = 2000, 5


@dataclass(frozen=True)
class Evidence:
    """The log of the data's probability under a model, and its Monte Carlo standard error.

    `effective_size` is how many equally weighted draws the estimate is worth. Under 50, `se` is
    itself unreliable.
    """

    log_evidence: float
    se: float
    effective_size: float = math.inf

    def __str__(self) -> str:
        return f"log evidence {self.log_evidence:.2f} ± {self.se:.2f}"


def evidence(
    model: pm.Model | None = None,
    result: "Result | None" = None,
    *,
    draws: int = 4000,
    n_particles: int | None = None,
    cores: int | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
) -> Evidence:
    """The evidence of a model with one `StateSpace` path; with no free parameter, its likelihood.

    Parameters
    ----------
    result
        Posterior draws from any sampler, to aim at. Without them, SMC² is run first.
    draws
        How many filters to run. The standard error falls as the square root of this.
    n_particles
        The size of each. By default, enough for a log-likelihood variance of about 1.
    """
    return _estimate(model, result, draws, n_particles, cores, random_seed, progressbar)


def amis_evidence(
    model: pm.Model,
    *,
    draws: int | None = None,
    n_particles: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
) -> Evidence:
    """`evidence` for a posterior that is curved or has several modes, with no fit to start from.

    `chains` independent runs of AMIS find the proposal. Given `draws`, there is only one pass.
    """
    if chains < 1:
        raise ValueError("`chains` must be at least 1.")
    draws, passes = (_AMIS_DRAWS, _MAX_PASSES) if draws is None else (draws, 1)
    return _estimate(
        model, None, draws, n_particles, cores, random_seed, progressbar, chains, passes
    )


def _estimate(
    model: pm.Model | None,
    result: "Result | None",
    draws: int,
    n_particles: int | None,
    cores: int | None,
    random_seed: RandomSeed,
    progressbar: bool,
    amis_chains: int = 0,
    max_passes: int = 1,
) -> Evidence:
    model, rng = pm.modelcontext(model), np.random.default_rng(random_seed)
    if draws < 2 or (n_particles is not None and n_particles < 2):
        raise ValueError("`draws` and `n_particles` must be at least 2.")
    target = Target(model, "`evidence`")
    with Filters(target.dynamics, target.observations, cores) as filters:
        sampler = ImportanceSampler(target, filters, n_particles, progressbar, rng)
        if not target.parameters:
            return _average(sampler.from_posterior(np.empty((1, 1, 0)), draws))
        if amis_chains:
            return _average(sampler.by_amis(amis_chains, draws, max_passes))
        if result is None:
            options: Any = {"cores": cores, "random_seed": rng, "progressbar": progressbar}
            result = sample_smc2(model, n_parameters=300, chains=2, **options)
        return _average(sampler.from_posterior(_positions(target, result["posterior"], rng), draws))


def _positions(target: Target, posterior: Any, rng: Generator) -> Floats:
    """The draws as an array of shape (chain, draw, entry)."""
    if missing := [rv.name for rv in target.parameters if rv.name not in posterior]:
        raise ValueError(f"The result has no draws of {', '.join(missing)}.")
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    draws = {rv.name: np.concatenate(posterior[rv.name].values) for rv in target.parameters}
    return target.positions_of(draws, math.prod(shape), rng).reshape(*shape, -1)


def _average(log_weights: Floats) -> Evidence:
    """The evidence that independent importance weights give."""
    n = len(log_weights)
    effective_size = n * effective_share(log_weights)
    if effective_size < _MIN_EFFECTIVE:
        warnings.warn(
            f"The evidence rests on about {effective_size:.0f} of {n} draws, so it may be lower "
            "than the truth by more than its standard error says. Raise `draws` or `n_particles`.",
            RuntimeWarning,
            stacklevel=4,
        )
    variance = max(n / effective_size - 1, 0.0) / (n - 1)
    return Evidence(
        float(logsumexp(log_weights) - math.log(n)), math.sqrt(variance), effective_size
    )
