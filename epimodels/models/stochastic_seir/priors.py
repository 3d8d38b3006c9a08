"""The parameters of each variant, and their default priors. Rates are per day."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from epimodels._core.priors import NOT_NEGATIVE, POSITIVE, PROBABILITY, Priors
from epimodels.models.stochastic_seir.data import Setup

_TYPICAL_DAYS = 4.0  # In a compartment, to guess its size from the flow out of it.


def add_parameters(setup: Setup, given: Mapping[str, Any] | None) -> dict[str, Any]:
    """Add the variant's parameters to the open model."""
    defaults = _defaults(setup)
    priors = Priors(given, defaults)
    return {
        name: priors.add(name, default, between=between)
        for name, (default, between) in defaults.items()
    }


def _defaults(setup: Setup) -> dict[str, tuple[Any, tuple[float, float]]]:
    size = max(min(_TYPICAL_DAYS * setup.first_level, setup.population / 20), 2.0)
    head_count = pm.LogNormal.dist(np.log(size), 1.0)
    defaults: dict[str, tuple[Any, tuple[float, float]]] = {
        "transmission_rate": (pm.LogNormal.dist(np.log(0.4), 0.7), POSITIVE),
        "recovery_rate": (pm.LogNormal.dist(np.log(0.2), 0.4), POSITIVE),
        "initial_infectious": (head_count, NOT_NEGATIVE),
        "reporting": (1.0, POSITIVE),
    }
    if setup.structure != "sir":
        # A series that starts in mid-epidemic has people in every compartment.
        is_under_way = setup.starts_with_onsets or setup.first_level >= 2
        defaults["incubation_rate"] = pm.LogNormal.dist(np.log(0.3), 0.4), POSITIVE
        defaults["initial_exposed"] = head_count if is_under_way else 0, NOT_NEGATIVE
    if setup.structure == "seair":
        defaults["asymptomatic_share"] = pm.Beta.dist(4, 6), PROBABILITY
        defaults["asymptomatic_infectiousness"] = pm.Beta.dist(5, 5), NOT_NEGATIVE
        defaults["initial_asymptomatic"] = head_count, NOT_NEGATIVE
    if setup.walks:
        defaults["volatility"] = pm.Gamma.dist(mu=0.08, sigma=0.05), POSITIVE
    if setup.observation != "poisson":
        defaults["dispersion"] = pm.LogNormal.dist(np.log(20), 1.2), POSITIVE
    return defaults
