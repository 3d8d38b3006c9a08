"""`em.renewal`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

import steps
from epimodels._parts import declare, dimension, factory, open_model
from epimodels._priors import Priors
from epimodels.models.renewal import dynamics
from epimodels.models.renewal import layout as at
from epimodels.models.renewal.inputs import Setup, Stream, check, weekdays
from epimodels.models.renewal.priors import (
    add_dispersion,
    add_path_parameters,
    add_report_rates,
    parameter_names,
)
from epimodels.models.renewal.start import starting_path
from epimodels.models.renewal.state_space import build_dynamics, build_inputs
from steps._distributions.kernel_op import KernelOp
from steps._kernels.dynamics import floats


@factory
def renewal(
    cases: Any,
    generation_time: Any,
    delay: Any = None,
    *,
    observation: str = "negative_binomial",
    weekday: bool | str = "auto",
    imported: Any = None,
    truncation: Any = None,
    streams: Mapping[str, tuple[Any, Any]] | None = None,
    start: Any = None,
    threshold: float = 0.0,
    totals: bool | str = "auto",
    date_marks: str = "end",
    negatives: str = "missing",
    spikes: str = "missing",
    priors: Mapping[str, Any] | None = None,
    name: str = "",
) -> pm.Model:
    """The renewal model, in which R_t drifts and now and then jumps.

    The posterior has `Rt`, `infections`, `change` (the paper's M_t) and `expected_cases` by day.

    Parameters
    ----------
    cases
        New cases by day, week or month, with NaN where there is no count.
    generation_time
        From one infection to those that it causes (w): a `Delay`, or a pmf from day 0.
    delay
        From infection to the date under which a case is counted (d). None by default.
    observation
        `"negative_binomial"`, `"poisson"`, or the paper's `"empirical_normal"`.
    weekday
        Whether reports have weekday effects. By default they do, given three weeks of dates.
    imported
        Cases infected elsewhere, who infect others here. `cases` is then local only.
    truncation
        The delay until a case appears in the data, if the last counts are still incomplete.
    streams
        Further reports of the same epidemic, as in `{"deaths": (deaths, delay)}`.
    start
        Leave out the counts before this date, or before the first count above this number.
    threshold
        Drop the days whose chance is under this from each delay. The paper uses 0.1.
    totals
        `"auto"`: weekly and monthly counts, and a backlog after zeros, are totals over their days.
        `True`: so is a count after missing days. `False`: each count is one step of the process.
    date_marks
        Whether the date of a weekly total is the `"end"` of its week or the `"start"`.
    negatives
        Whether a negative count is `"missing"`, or `"spread"` back over the earlier ones.
    spikes
        Whether a lone count of over ten times those around it is `"missing"`, or one to `"keep"`.
    priors
        For any parameter: a number that fixes it, `pm.X.dist(...)`, or a variable of the enclosing
        model.
    name
        A prefix for the variables, inside a larger model.
    """
    setup = check(
        cases,
        generation_time,
        delay,
        observation=observation,
        weekday=weekday,
        imported=imported,
        truncation=truncation,
        streams=streams,
        start=start,
        threshold=threshold,
        totals=totals,
        date_marks=date_marks,
        negatives=negatives,
        spikes=spikes,
    )
    chosen = Priors(priors, parameter_names(setup))
    with open_model(name) as model:
        time = dimension("time", setup.days)
        path = _add_path(setup, chosen, time)
        observed = [_add_stream(setup, stream, path, chosen, time) for stream in setup.streams]
        declare(observed[0], setup)
    return model


def _add_path(setup: Setup, priors: Priors, time: str) -> TensorVariable:
    parameters = add_path_parameters(setup, priors)
    generation = setup.generation.add_to_model("generation_time", priors)[1:]
    delays = [each.delay.add_to_model(each.parameter("delay"), priors) for each in setup.streams]
    path = steps.StateSpace(
        "path",
        build_dynamics(setup),
        [*parameters, generation, *delays],
        inputs=build_inputs(setup),
        start=starting_path(setup),
        dims=(time, dimension("path_value", ["drive", "infections", "lot"])),
    )
    rt = pm.Deterministic("Rt", steps.states(path)[:, at.RT], dims=time)
    pm.Deterministic("infections", path[:, at.INFECTIONS].astype("int64"), dims=time)
    changed = _Changes()(rt, path[:, at.LOT], *parameters[: at.MAX_JUMP + 1])
    pm.Deterministic("change", changed.astype("int8"), dims=time)
    return path


@dataclass(frozen=True)
class _Changes(KernelOp):
    def output_shape(self, *inputs: Any) -> tuple[None]:
        return (None,)

    def evaluate(self, rt: Any, lots: Any, *parameters: Any) -> np.ndarray:
        return dynamics.changes(floats(rt), floats(lots), floats(parameters))


def _add_stream(
    setup: Setup, stream: Stream, path: TensorVariable, priors: Priors, time: str
) -> TensorVariable:
    number, spans = [each.name for each in setup.streams].index(stream.name), stream.spans
    dispersion = add_dispersion(setup, stream, priors)
    rates = add_report_rates(setup, stream, priors)
    settings = np.array(path.owner.op.dynamics.settings)
    due = steps.states(path)[:, at.first_row(settings, number) + at.DUE]
    # Draws are recorded uncompiled, where PyTensor divides arrays far faster than it multiplies.
    expected = due / (1 / rates)[weekdays(setup.days)]
    pm.Deterministic(f"expected_{stream.name}", expected, dims=time)

    mixture = stream.span_means(np.eye(7)[weekdays(setup.days)] * stream.completeness[:, None])
    dtype = "float64" if setup.observation == "empirical_normal" else "int64"
    own_time = stream.parameter("observed_time")
    return steps.Emission(
        stream.name,
        path,
        [
            dispersion,
            rates[(weekdays(setup.days)[0] + np.arange(7)) % 7],
            pt.dot(mixture, rates),
        ],
        times=spans.ends,
        stream=number,
        dtype=dtype,
        observed=spans.totals.astype(dtype),
        dims=time if spans.is_every_day else dimension(own_time, spans.labels),
    )
