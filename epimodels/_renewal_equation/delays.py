"""Delays as the model uses them: trimmed, and with any uncertain means and sds as parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from epimodels._core.priors import POSITIVE, Priors
from epimodels._data.delay import Delay, as_delay
from epimodels._utils.errors import InputError
from steps.graph import KernelOp


@dataclass(frozen=True)
class Kernel(KernelOp):
    """A delay with only the `kept` days. As an operation, it maps means and sds to its pmf."""

    delay: Delay
    kept: tuple[bool, ...]

    @property
    def pmf(self) -> np.ndarray:
        """At the stated means and sds."""
        return self.evaluate(*(value for value, _ in self.moments("").values()))

    @property
    def mean(self) -> float:
        return float(np.arange(len(self.kept)) @ self.pmf)

    def evaluate(self, *moments: Any) -> np.ndarray:
        pairs = np.reshape(moments, (-1, 2)).clip(1e-3, 1e3)
        pmf = self.delay._pmf_at(pairs.tolist())[: len(self.kept)] * self.kept
        return pmf / pmf.sum()

    def output_shape(self, *moments: Any) -> tuple[int]:
        return (len(self.kept),)

    def parameter_names(self, name: str) -> Sequence[str]:
        """Those of the uncertain moments, if the delay is called `name`."""
        return [key for key, (_, sd) in self.moments(name).items() if sd]

    def add_to_model(self, name: str, priors: Priors) -> TensorVariable:
        """The pmf, which depends on a log-normal parameter for each uncertain moment."""
        if not self.parameter_names(name):
            return pt.constant(self.pmf)
        return self(
            *(
                priors.add(key, _log_normal(value, sd), between=POSITIVE) if sd else value
                for key, (value, sd) in self.moments(name).items()
            )
        )

    def moments(self, name: str) -> dict[str, tuple[Any, float]]:
        """Each mean and sd with its own uncertainty, in the order that `evaluate` takes them."""
        moments = {}
        for number, distribution in enumerate(self.delay._distributions, start=1):
            stem = name if len(self.delay._distributions) == 1 else f"{name}_{number}"
            moments[f"{stem}_mean"] = np.float64(distribution.mean), distribution.mean_sd
            moments[f"{stem}_sd"] = np.float64(distribution.sd), distribution.sd_sd
        return moments


def _log_normal(mean: float, sd: float) -> TensorVariable:
    variance = np.log1p((sd / mean) ** 2)
    return pm.LogNormal.dist(np.log(mean) - variance / 2, np.sqrt(variance))


def report_kernel(delay: Any, threshold: float) -> Kernel:
    """With no delay, an infection is reported on its own day."""
    delay = as_delay([1.0] if delay is None else delay)
    return _trimmed(delay, delay.pmf, threshold)


def generation_kernel(generation_time: Any, threshold: float) -> Kernel:
    """Nobody infects on the day of their own infection, so condition a distribution on that."""
    delay = as_delay(generation_time)
    pmf = delay.pmf
    if (pmf[0] > 0 and not delay._distributions) or pmf[0] > 0.99:
        raise InputError(
            f"generation_time gives day 0 a probability of {pmf[0]:.3g}, but nobody infects on "
            "the day of their own infection. Index 0 is the same day: if your list starts at "
            "day 1, put a 0 in front; otherwise set its first entry to 0 and divide by the sum."
        )
    pmf[0] = 0
    return _trimmed(delay, pmf / pmf.sum(), threshold)


def _trimmed(delay: Delay, pmf: np.ndarray, threshold: float) -> Kernel:
    if not isinstance(threshold, Real) or not 0 <= float(threshold) <= pmf.max():
        raise InputError(
            f"threshold= must lie between 0 and {pmf.max():.3g}, the likeliest day's "
            f"probability in {delay}, not {threshold!r}."
        )
    return Kernel(delay, tuple(np.trim_zeros((pmf >= threshold) & (pmf > 0), "b").tolist()))
