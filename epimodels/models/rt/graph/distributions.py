"""The distribution of a report: negative binomial, or now and then an outlier with the same mean.

An outlier is geometric with a Beta(2, mean) probability, which is Waring's distribution. Its tail
falls only as a power, so a count of 50 times the mean pulls on infections no harder than one of 5.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import Distribution, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from scipy import special

from epimodels.models.rt.kernels.epidemic import MAX_INFECTIONS
from epimodels.models.rt.kernels.reports import MIN_MEAN
from steps.graph import random_variable
from steps.numerics import Floats, Integers

POISSON_SIZE = 1e15
"""A size at which the negative binomial is Poisson, for any count of people."""


def draw_reports(
    mean: Floats, size: Any, outlier_probability: Any, rng: Generator, shape: Any = None
) -> Integers:
    shape = shape or np.broadcast_shapes(*map(np.shape, (mean, size, outlier_probability)))
    mean = np.clip(mean, MIN_MEAN, MAX_INFECTIONS)
    odds = rng.gamma(mean, 1.0, shape) / rng.gamma(2.0, 1.0, shape)
    is_outlier = rng.random(shape) < outlier_probability
    rate = np.where(is_outlier, rng.exponential(odds), rng.gamma(size, mean / size, shape))
    return rng.poisson(rate.clip(max=100 * MAX_INFECTIONS))


def log_parts(count: Any, mean: Any, size: Any, probability: Any, xp: Any = np) -> tuple[Any, Any]:
    """The log-probabilities of a count as an ordinary report and as an outlier, with their weights.

    `xp` is `numpy` or `pytensor.tensor`.
    """
    mean, gammaln = mean + MIN_MEAN, special.gammaln if xp is np else pt.gammaln
    # log Γ(count + size) − log Γ(size) − count log(size) is lost to rounding for a large size.
    exact = gammaln(count + size) - gammaln(size) - count * xp.log(size)
    stirling = (count + size - 0.5) * xp.log1p(count / size) - count
    rising = xp.where(size < 1e7, exact, stirling)
    ordinary = rising - gammaln(count + 1.0) + count * xp.log(mean)
    ordinary -= (count + size) * xp.log1p(mean / size)
    total = mean + count
    outlier = xp.log(2 * mean * (mean + 1) / (total * (total + 1) * (total + 2)))
    return ordinary + xp.log1p(-probability), outlier + xp.log(probability + 1e-300)


class ReportsRV(RandomVariable):
    name = "reports"
    signature = "(),(),()->()"
    dtype = "int64"
    _print_name = ("NegativeBinomialWithOutliers", r"\operatorname{NegativeBinomialWithOutliers}")

    def rng_fn(
        self, rng: Generator, mean: Any, dispersion: Any, probability: Any, size: Any
    ) -> Any:
        return draw_reports(mean, dispersion, probability, rng, size)

    def __str__(self) -> str:
        return f"steps.{self.name}"


class NegativeBinomialWithOutliers(Distribution):
    rv_type = ReportsRV

    @classmethod
    def rv_op(cls, *inputs: Any, **keywords: Any) -> Any:
        return random_variable(ReportsRV(), *inputs, **keywords)

    @classmethod
    def dist(cls, mean: Any, dispersion: Any, probability: Any, **keywords: Any) -> TensorVariable:
        return super().dist(list(map(pt.as_tensor, (mean, dispersion, probability))), **keywords)


@_logprob.register(ReportsRV)
def _log_reports(
    op: ReportsRV, values: Sequence[Any], _rng: Any, _size: Any, *inputs: Any, **_: Any
) -> Any:
    [count], (mean, size, probability) = values, inputs
    ordinary, outlier = log_parts(count, mean, size, probability, pt)
    mixed = pt.maximum(ordinary, outlier) + pt.softplus(-pt.abs(ordinary - outlier))
    return pt.where(count < 0, -np.inf, pt.where(probability > 0, mixed, ordinary))


@_support_point.register(ReportsRV)
def _near_the_mean(op: ReportsRV, reports: Any, _rng: Any, _size: Any, mean: Any, *_: Any) -> Any:
    return pt.round(mean).astype("int64")
