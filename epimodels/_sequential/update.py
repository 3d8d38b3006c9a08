"""`em.update`."""

from dataclasses import asdict, replace
from typing import Any

import pymc as pm

import steps
from epimodels._arviz import Result, groups_of
from epimodels._assumptions import warn
from epimodels._errors import InputError
from epimodels._parts import rebuild
from epimodels._priors import Unrecorded
from epimodels._record import has_record, record_of
from epimodels._sequential.messages import date_of, naming_dates, only_path
from epimodels._sequential.new_data import extended
from epimodels._sequential.smc2 import finished, sample_smc2
from epimodels._series import one_of
from steps._sequential.result import STATE
from steps._sequential.run import Options
from steps._sequential.smc2 import ChangedPastError


def update(
    result: Result,
    new_data: Any = None,
    *,
    revisions: str = "refuse",
    model: pm.Model | None = None,
    cores: int | None = None,
    random_seed: Any = None,
    progressbar: bool = True,
) -> Result:
    """A result of `em.sample_smc2` with further observations. The one given is left as it is.

    Parameters
    ----------
    new_data
        A dated series, which may repeat earlier counts; or plain numbers for the next steps.
    revisions
        What to do if it changes an earlier count: `"refuse"`, `"ignore"` the change, or `"refit"`
        from the start.
    model
        In place of `new_data`, for a model that is not just one factory's: that model, built again
        on the whole longer series.
    random_seed
        By default it comes from the result, so the same update gives the same draws.
    """
    one_of(revisions, "revisions", "refuse", "ignore", "refit")
    if (state := groups_of(result).get(STATE)) is None:
        raise InputError(
            "Only an online fit can be updated: make one with em.sample_smc2, or on the command "
            "line with --online."
        )
    if (new_data is None) == (model is None):
        raise InputError("Give em.update either the new data, or the longer model as model=.")
    if model is None:
        model = _longer_model(result, new_data, revisions)
        if model is None:
            return result
    only_path(model, "em.update")
    model, options = model.root, {"cores": cores, "random_seed": random_seed}
    try:
        with naming_dates(model):
            updated = steps.resume_smc2(result, model, progressbar=progressbar, **options)
    except ChangedPastError as error:
        change = str(error)
        if error.time is not None:
            change = f"What is fitted at {date_of(model, error.time)} has changed."
        if new_data is None and revisions != "refit":
            raise InputError(f'{change} To start again, pass revisions="refit".') from error
        # Later counts can also show that an earlier one was a spike, or zeros a pause in reports.
        warn(f"{change} The whole series is fitted again.")
        options |= asdict(Options.from_attributes(state.attrs))
        return sample_smc2(
            model, chains=int(state.attrs["chains"]), progressbar=progressbar, **options
        )
    return finished(updated, model, state.sizes["position"])


def _longer_model(result: Result, new_data: Any, revisions: str) -> pm.Model | None:
    """The result's model on all the data, or None if there is nothing new."""
    record = record_of(result) if has_record(result) else None
    advice = "Build the model on the whole longer series, and pass it as model=."
    if record is None or len(record.declarations) != 1:
        raise InputError(f"This result is not of one factory's model. {advice}")
    [declaration] = record.declarations
    for name, prior in (declaration.arguments.get("priors") or {}).items():
        if isinstance(prior, Unrecorded):
            raise InputError(f"The result could not record the prior of {name!r}. {advice}")

    what, earlier = next(iter(declaration.arguments.items()))
    if (data := extended(earlier, new_data, what, revisions)) is None:
        return None
    # Constants that were defaults are not priors of the user's, and stay defaults.
    part = rebuild(replace(declaration, arguments={**declaration.arguments, what: data}, fixed={}))
    for sentence in part.declaration.assumptions:
        if sentence not in declaration.assumptions:
            warn(sentence)
    if others := [name for name in record.parameters if name not in part.model.named_vars]:
        raise InputError(f"The result's model also has `{others[0]}`. {advice}")
    return part.model
