"""The parameters and their default priors."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from epimodels._core.component import dimension
from epimodels._core.priors import POSITIVE, Priors
from epimodels._utils.errors import InputError
from epimodels.models.coupled_outbreaks.data.checks import NEIGHBOURS
from epimodels.models.coupled_outbreaks.data.panel import MOVES, STATES, Panel
from steps.graph import random_variable

_LARGEST_DISPERSION = {"endemic": 10.0, "outbreak": 50.0}


class _NormalOrCauchy(RandomVariable):
    """Centred on zero, so that one vector can hold the effects of covariates and of neighbours."""

    name = "normal_or_cauchy"
    signature = "(),()->()"
    dtype = "float64"
    _print_name = ("NormalOrCauchy", r"\operatorname{NormalOrCauchy}")

    @classmethod
    def rng_fn(cls, rng: Generator, is_normal: Any, scale: Any, size: Any) -> Any:
        size = np.shape(scale) if size is None else size
        return scale * np.where(is_normal, rng.standard_normal(size), rng.standard_cauchy(size))

    def __str__(self) -> str:
        return f"steps.{self.name}"


@_logprob.register(_NormalOrCauchy)
def _log_prior(op: Any, values: Any, _rng: Any, _size: Any, *inputs: Any, **_: Any) -> Any:
    is_normal, scale = inputs
    square = (values[0] / scale) ** 2
    normal, cauchy = -(square + np.log(2 * np.pi)) / 2, -pt.log1p(square) - np.log(np.pi)
    return pt.where(is_normal, normal, cauchy) - pt.log(scale)


@_support_point.register(_NormalOrCauchy)
def _centre(op: Any, variable: TensorVariable, *_: Any) -> TensorVariable:
    return pt.zeros(variable.type.shape)


def add_parameters(panel: Panel, given: Any, area: str) -> dict[str, TensorVariable]:
    """Add them to the open model. They are returned in the order of `Panel.places`."""
    priors, added = Priors(given, list(panel.places)), {}

    def add(name: str, default: Any, **options: Any) -> None:
        added[name] = priors.add(name, default, **options)

    for part, names in panel.effects.items():
        add(f"{part}_intercept", pm.Normal.dist(0.0, 3.0 if part in MOVES else 100.0))
        if names:
            default = _move_effects(panel, names) if part in MOVES else pm.Normal.dist(0.0, 100.0)
            add(f"{part}_effects", default, dims=dimension(f"{part}_covariate", names))
    for state in (STATES[code] for code in panel.stages.active):
        add(f"{state}_autoregression", pm.Uniform.dist(0.1, 1.0))
        largest = _LARGEST_DISPERSION[state]
        add(f"{state}_dispersion", pm.Uniform.dist(0.0, largest), between=POSITIVE)
        precision, effects = f"{state}_area_precision", f"{state}_area_effects"
        if effects not in priors:
            add(precision, pm.Gamma.dist(0.1, 0.1), between=POSITIVE)
        elif precision in priors:
            raise InputError(f"priors= sets {effects}, which leaves no use for {precision}.")
        else:
            added[precision] = pt.constant(1.0, dtype="float64")
        add(effects, pm.Normal.dist(0.0, added[precision] ** -0.5), dims=area)
    return {name: added[name] for name in panel.places}


def _move_effects(panel: Panel, names: list[str]) -> TensorVariable:
    scales = [0.36 if name == NEIGHBOURS else 2.5 / panel.spread_of(name) for name in names]
    is_normal = np.array([name == NEIGHBOURS for name in names])
    return random_variable(_NormalOrCauchy(), is_normal, np.array(scales))
