"""The posterior's draws in the kernels' form, and the pointwise log-likelihood at each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from epimodels._core.draws import ByDraw
from epimodels._core.fit import Fit
from epimodels.models.coupled_outbreaks.model.distributions import by_area
from epimodels.models.coupled_outbreaks.model.nodes import Nodes
from epimodels.models.coupled_outbreaks.sampling.gibbs import Position
from steps.coupled_hmm import lay_out_blocks, log_predictive
from steps.numerics import Floats


def coefficient_draws(fit: Fit) -> Floats:
    """Of shape (sample, coefficient), with the chains end to end."""
    nodes = Nodes(fit.component.model, fit.component["cases"])
    read = ByDraw(nodes.model, list(nodes.parameters.values()), fit.groups["posterior"])
    return np.array([np.hstack(read(sample), dtype=float) for sample in range(np.prod(fit.shape))])


def positions(fit: Fit) -> Iterator[Position]:
    """Each draw, with the chains end to end."""
    nodes = Nodes(fit.component.model, fit.component["cases"])
    observed = nodes.model.rvs_to_values[nodes.cases]
    read = ByDraw(nodes.model, [observed, nodes.imputed, nodes.stage], fit.groups["posterior"])
    counts = None
    for sample, coefficients in enumerate(coefficient_draws(fit)):
        values, imputed, stage = read(sample)
        if counts is None or imputed.size:
            counts = nodes.cells.fill(values, imputed)
        yield Position(coefficients, by_area(stage), counts)


def log_likelihood(fit: Fit, rng: Generator) -> xr.DataArray:
    """Each count given its area's earlier ones, with that area's path summed out."""
    cells, model = fit.setup, fit.component.model
    panel, structure = cells.panel, cells.panel.structure
    [singles] = lay_out_blocks(structure, len(panel.areas))
    values = np.empty((np.prod(fit.shape), *cells.observed[0].shape))
    for sample, at in enumerate(positions(fit)):
        given = panel.transitions(at.coefficients), at.counts.emissions(at.coefficients)
        values[sample] = log_predictive(structure, *given, singles, at.paths)[cells.observed]
    dims = model.named_vars_to_dims[fit.component["cases"].name]
    labels = {dim: pd.Index(model.coords[dim]) for dim in dims}
    return xr.DataArray(
        values.reshape(*fit.shape, *values.shape[1:]),
        {**fit.groups["posterior"][["chain", "draw"]].indexes, **labels},
        ["chain", "draw", *dims],
        attrs={"method": "Exact, with the other areas' paths and any imputed counts held."},
    )
