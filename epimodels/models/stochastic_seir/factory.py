"""`em.stochastic_seir`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

import steps
from epimodels._parts import being_declared, declare, dimension, factory, open_model
from epimodels.models.stochastic_seir import layout as at
from epimodels.models.stochastic_seir.dynamics import dynamics_for
from epimodels.models.stochastic_seir.inputs import Setup, check, check_enough_people, check_seeds
from epimodels.models.stochastic_seir.priors import add_parameters
from epimodels.models.stochastic_seir.start import PossiblePath


@factory
def stochastic_seir(
    cases: Any,
    population: int,
    *,
    structure: str = "seir",
    transmission: str = "constant",
    observation: str = "negative_binomial",
    totals: bool | str = "auto",
    date_marks: str = "end",
    negatives: str = "missing",
    spikes: str = "missing",
    priors: Mapping[str, Any] | None = None,
    name: str = "",
) -> pm.Model:
    """An epidemic of whole people, whose daily flows between compartments are binomial.

    Fit it with `em.sample`, or day by day with `em.sample_smc2` and `em.update`. The posterior has
    `compartments`, `onsets` and `Rt` by day, and `transmission` if that walks.

    Parameters
    ----------
    cases
        New cases by day, week or month, with NaN where there is no count.
    population
        The number of people (N).
    structure
        `"sir"`, `"seir"`, or `"seair"`, in which some never have symptoms and are not reported.
    transmission
        `"constant"`, or `"random_walk"` on the log scale.
    observation
        `"negative_binomial"`, `"poisson"`, or `"normal"` with the negative binomial's variance.
    totals
        `"auto"`: weekly and monthly counts, and a backlog after zeros, are totals over their days.
        `True`: a count after missing days covers those too. `False`: each count is one step's.
    date_marks
        Whether a weekly total's date is the `"end"` or the `"start"` of its week.
    negatives
        A negative count is `"missing"`, or is `"spread"` back over the earlier ones.
    spikes
        A lone count that dwarfs those around it is `"missing"`, unless this is `"keep"`.
    priors
        By name: `transmission_rate` (β, or its start), `incubation_rate` (σ), `recovery_rate` (γ),
        `volatility` (ν), `asymptomatic_share` (p_A), `asymptomatic_infectiousness` (r_A),
        `reporting`, `dispersion` (1/φ), and the counts on the day before the first:
        `initial_infectious`, `initial_exposed` and `initial_asymptomatic`, which are rounded.
    name
        A prefix for the variables, inside an enclosing model.
    """
    options = structure, transmission, observation, totals, date_marks, negatives, spikes
    setup = check(cases, population, *options)
    spans, fixed = setup.spans, being_declared.get().fixed
    with open_model(name) as model:
        values = {"population": float(setup.population), **add_parameters(setup, priors)}
        check_enough_people(setup, float(fixed.get("reporting", 1.0)))
        check_seeds(setup, fixed, [key for key in values if key.startswith("initial_")])

        time = dimension("time", spans.days)
        path = _add_path(setup, [values.get(key, 0.0) for key in at.PARAMETERS], time)
        dtype = "float64" if observation == "normal" else "int64"
        observed = steps.Emission(
            "cases",
            path,
            [values.get(key, 1.0) for key in at.REPORT_PARAMETERS],
            times=spans.ends,
            dtype=dtype,
            observed=spans.totals.astype(dtype),
            dims=time if spans.is_every_day else dimension("observed_time", spans.labels),
        )
        declare(observed, setup)
    return model


def _add_path(setup: Setup, parameters: list[Any], time: str) -> TensorVariable:
    spans = setup.spans
    dynamics = dynamics_for(
        setup.structure, setup.walks, setup.observation, int(spans.lengths.max())
    )
    rows = [*at.ROW_NAMES[: dynamics.n_values - setup.walks], *["transmission"] * setup.walks]
    has_cases = np.isin(np.arange(len(spans.days)), spans.ends[spans.totals > 0])
    vector = pt.stack([pt.cast(pt.as_tensor(value), "float64") for value in parameters])
    path = steps.StateSpace(
        "path",
        dynamics,
        vector,
        inputs=setup.inputs(),
        start=PossiblePath(dynamics)(vector, has_cases & (setup.observation != "normal")),
        dims=(time, dimension("path_value", rows)),
    )

    states = steps.states(path)
    sizes = [states[:, rows.index(name)] for name in setup.compartments[:-1]]
    compartments = pt.stack([*sizes, setup.population - sum(sizes)], axis=1)
    dtype = "int32" if setup.population < 2**31 else "int64"
    dims = time, dimension("compartment", setup.compartments)
    pm.Deterministic("compartments", compartments.astype(dtype), dims=dims)
    pm.Deterministic("onsets", states[:, at.ONSETS].astype(dtype), dims=time)
    pm.Deterministic("Rt", states[:, at.RT], dims=time)
    if setup.walks:
        pm.Deterministic("transmission", states[:, at.WALKING_RATE], dims=time)
    return path
