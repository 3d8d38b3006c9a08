"""What the sequential samplers say by position, said by date."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
import pymc as pm

import steps
from epimodels._errors import InputError
from epimodels._parts import parts_of
from epimodels._wording import times
from steps._distributions.state_space import StateSpaceRV


def only_path(model: pm.Model, call: str) -> str:
    """The name of the model's one state-space path."""
    parts_of(model)
    paths = [rv.name for rv in model.root.free_RVs if isinstance(rv.owner.op, StateSpaceRV)]
    if len(paths) != 1:
        raise InputError(
            f"{call} needs a model with one state-space path, such as em.stochastic_seir makes, "
            f"and this one has {len(paths)}."
        )
    return paths[0]


def date_of(model: pm.Model, position: int) -> str:
    """The label of a position in the model's path."""
    [dim, *_] = model.named_vars_to_dims.get(only_path(model, "This")) or [None]
    labels = model.coords.get(dim)
    return times(pd.Index([labels[position]])) if labels else f"position {position}"


@contextmanager
def naming_dates(model: pm.Model) -> Iterator[None]:
    """Turn a filter's failure into the first date that the model cannot produce."""
    try:
        yield
    except steps.ImpossibleDataError as error:
        for part in parts_of(model):
            if part.family.why_impossible:
                raise InputError(part.family.why_impossible(part.setup, error.time)) from error
        raise InputError(
            f"No particle can give what was observed at {date_of(model, error.time)}. Either the "
            "model cannot produce it, or it is too rare under the priors for this many particles."
        ) from error
