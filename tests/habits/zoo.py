"""A tiny model of each factory, and results of them that cost no sampling."""

from functools import cache
from pathlib import Path

import numpy as np
import pymc as pm
import xarray as xr

import epimodels as em
from epimodels._core.component import components_of
from epimodels._core.fit import open_fit
from epimodels._core.record import attach_record
from epimodels._core.registry import MODELS
from epimodels._utils.arviz_compat import from_groups, groups_of
from tests.models.rt.prior_fits import DELAY, GENERATION, as_result, counts

SAVED = Path(__file__).parents[1] / "promises" / "saved"
FACTORIES = list(MODELS)
QUICK = {"draws": 5, "tune": 5, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}
QUICK |= {"compute_convergence_checks": False}

# A parameter that each model's forecast uses, and a value that makes the forecast very noisy.
NOISE = {
    "changepoint_growth": ("change_probability", 0.999),
    "changepoint_sir": ("dispersion", 0.01),
    "coupled_outbreaks": ("endemic_dispersion", 0.01),
    "renewal": ("dispersion", 0.01),
    "rt": ("dispersion", 0.01),
    "stochastic_seir": ("dispersion", 0.01),
    "switching_seir": ("observation_precision", 30.0),
}


@cache
def _saved(factory):
    if factory == "rt":
        return as_result(em.rt(counts(14), GENERATION, DELAY))
    return em.load(SAVED / f"format1_{factory}.nc")


def result_of(factory):
    return _saved(factory).copy()


@cache
def model_of(factory):
    return open_fit(_saved(factory)).component.model


def spec_of(factory):
    return components_of(model_of(factory))[0].spec


def as_if_sampled(model, factory):
    """The saved draws, as `em.sample` would return them for a changed copy of their model."""
    saved = groups_of(_saved(factory))
    drawn = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    data = groups_of(pm.to_inference_data(prior={"x": np.zeros(1)}, model=model))
    posterior = saved["posterior"][drawn].drop_attrs()
    result = from_groups({"posterior": posterior, "observed_data": data["observed_data"]})
    attach_record(result, model)
    return result


def with_posterior(result, change):
    groups = groups_of(result)
    posterior = change(groups["posterior"]).assign_attrs(groups["posterior"].attrs)
    return from_groups({**groups, "posterior": posterior})


def repeated(posterior, picks):
    """Chains made of the first chain's draws at `picks`, of shape (chain, draw)."""
    first = posterior.isel(chain=0).drop_vars(["chain", "draw"]).rename(draw="pick")
    chains = first.isel(pick=xr.DataArray(picks, dims=["chain", "draw"]))
    return chains.assign_coords(chain=range(picks.shape[0]), draw=range(picks.shape[1]))
