"""Simulation-based calibration: rank the truth among the draws from its own simulated data.

Parameters drawn from the prior are one draw from the posterior of the data that they generate. So
if the sampler is right, their rank among its draws is uniform (Talts and others, 2018).
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import xarray as xr

import epimodels as em
from calibration.reuse import reusing_functions
from epimodels._core.component import components_of
from epimodels._core.record import describe

N_KEPT = 19
"""The draws that a chain is thinned to, so that there are twenty ranks."""
_ENTRIES = 3
_MAX_ATTEMPTS = 100


@dataclass(frozen=True, kw_only=True)
class Case:
    """One model at a small size.

    Attributes
    ----------
    name
        Also the name of its figure, so start it with the model's.
    build
        `(data)` calls the factory. Neither priors nor structure may depend on the data's values.
    template
        Data with the wanted index, from whose model the truths are simulated.
    draws, tune
        Of the one chain in each replicate, which starts where `em.sample` starts it.
    observe
        `(truth)` gives the data for `build`. By default, the only observed variable.
    keep
        `(data)` says whether to use a simulated data set. Selecting on the data is harmless.
    quantities
        More to rank, by name. `(values)` gives a number from one draw's arrays, by variable.
    sampling
        `(model)` gives further arguments of `em.sample`, such as `step`.
    """

    name: str
    build: Callable[[Any], pm.Model]
    template: Any
    draws: int = 200
    tune: int = 200
    observe: Callable[[xr.Dataset], Any] | None = None
    keep: Callable[[Any], bool] = lambda data: True
    quantities: Mapping[str, Callable[[Mapping[str, np.ndarray]], float]] = field(
        default_factory=dict
    )
    sampling: Callable[[pm.Model], Mapping[str, Any]] = lambda model: {}


def with_a_second_chain(model: pm.Model) -> Mapping[str, Any]:
    """For a case whose chains share their tuning. Only the first is ranked."""
    return {"chains": 2, "cores": 1}


def replicates(case: Case, count: int, seed: int = 0) -> Iterator[pd.DataFrame]:
    """For each replicate, a row for each quantity: its `rank`, and how its thinned draws behave.

    `varies` is false if the rank is only a broken tie. `correlation` is between neighbouring draws.
    """
    with warnings.catch_warnings(action="ignore"), reusing_functions():
        prior = case.build(case.template)
        for rng in np.random.default_rng(seed).spawn(count):
            truth, model = _simulate(case, prior, rng)
            values = _measure(case, model, [truth, *_thinned_draws(case, model, rng)])
            yield _rank(values.iloc[0], values.iloc[1:], rng)


def _simulate(
    case: Case, prior: pm.Model, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], pm.Model]:
    """A truth, and the model of its data."""
    reason = "keep= is false"
    for _ in range(_MAX_ATTEMPTS):
        truth = em.simulate(prior, random_seed=rng)
        data = case.observe(truth) if case.observe else truth[_only_observed(prior)]
        try:
            if case.keep(data):
                return _arrays(truth), case.build(data)
        except em.InputError as refusal:
            reason = str(refusal)
    raise RuntimeError(f"{case.name}: no usable data in {_MAX_ATTEMPTS} simulations: {reason}")


def _only_observed(model: pm.Model) -> str:
    if len(model.observed_RVs) != 1:
        raise ValueError("A case needs observe= unless its model has one observed variable.")
    return model.observed_RVs[0].name


def _arrays(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    return {name: values.to_numpy() for name, values in dataset.data_vars.items()}


def _thinned_draws(
    case: Case, model: pm.Model, rng: np.random.Generator
) -> list[dict[str, np.ndarray]]:
    result = em.sample(
        model,
        **{"draws": case.draws, "tune": case.tune, "chains": 1, **case.sampling(model)},
        random_seed=rng,
        progressbar=False,
        compute_convergence_checks=False,
    )
    chain = _arrays(result.posterior)
    kept = np.linspace(0, result.posterior.sizes["draw"] - 1, N_KEPT).round().astype(int)
    return [{name: values[0, draw] for name, values in chain.items()} for draw in kept]


def _measure(case: Case, model: pm.Model, points: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    """Every quantity at every point."""
    quantities = {}
    for name in _ranked_variables(model):
        shape = points[0][name].shape
        for entry in np.unique(np.linspace(0, np.prod(shape) - 1, _ENTRIES).astype(int)):
            place = tuple(map(int, np.unravel_index(entry, shape)))
            label = f"{name}{list(place)}" if place else name
            quantities[label] = lambda values, name=name, place=place: values[name][place]
    quantities |= {**case.quantities, "log-likelihood": _log_likelihood(model)}
    return pd.DataFrame(
        {label: [float(of(point)) for point in points] for label, of in quantities.items()}
    )


def _ranked_variables(model: pm.Model) -> list[str]:
    names = describe(model).parameters
    for component in components_of(model):
        shown = filter(None, [component.spec.main_path, *component.spec.discrete])
        names += map(component.call.full_name, list(shown) or component.spec.latent)
    unobserved = {variable.name for variable in model.unobserved_RVs}
    return [name for name in dict.fromkeys(names) if name in unobserved]


def _log_likelihood(model: pm.Model) -> Callable[[Mapping[str, np.ndarray]], float]:
    """Only a quantity that involves the data exposes a sampler that ignores them."""
    total = sum(
        pm.logp(variable, model.rvs_to_values[variable], warn_rvs=False).sum()
        for variable in model.observed_RVs
    )
    function = pytensor.function(
        model.free_RVs,
        total,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
        allow_input_downcast=True,
    )
    return lambda values: function(*(values[variable.name] for variable in model.free_RVs))


def _rank(truth: pd.Series, draws: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    if (undefined := truth.isna() | draws.isna().any()).any():
        raise ValueError(f"Cannot rank {', '.join(truth.index[undefined])}, which is NaN.")
    # Equal values may differ by rounding, when two functions compute them.
    is_tied = np.isclose(draws, truth.to_numpy(), rtol=1e-10, atol=0)
    n_tied, n_below = is_tied.sum(axis=0), ((draws < truth) & ~is_tied).sum()
    return pd.DataFrame(
        {
            "rank": n_below + rng.integers(0, n_tied, endpoint=True),
            "varies": n_tied < len(draws),
            "correlation": draws.rank().apply(pd.Series.autocorr),
        }
    )
