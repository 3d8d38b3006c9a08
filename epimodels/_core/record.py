"""What a result remembers of its model: JSON in the attributes of its posterior."""

import json
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pymc as pm

import epimodels
from epimodels._core.component import FactoryCall, components_of
from epimodels._core.serialize import from_plain, to_plain
from epimodels._utils.arviz_compat import Result, groups_of
from epimodels._utils.errors import InputError

FORMAT_VERSION = 1
_VERSION_KEY, _RECORD_KEY = "epimodels_format", "epimodels_record"


@dataclass(frozen=True)
class Record:
    """The calls of factories behind a result, and the full names of its parameters."""

    calls: list[FactoryCall]
    parameters: list[str]


def describe(model: pm.Model) -> Record:
    components = components_of(model)
    paths = {
        component.call.full_name(name) for component in components for name in component.spec.latent
    }
    parameters = [variable.name for variable in model.root.free_RVs if variable.name not in paths]
    return Record([component.call for component in components], parameters)


def attach_record(result: Result, model: pm.Model) -> None:
    """Make the result usable without its model."""
    record = describe(model)
    content = {
        "parts": [_plain_call(call) for call in record.calls],
        "parameters": record.parameters,
        "versions": {
            "epimodels": epimodels.__version__,
            **{package: version(package) for package in ("pymc", "arviz", "numba", "numpy")},
        },
    }
    result.posterior.attrs.update({_VERSION_KEY: FORMAT_VERSION, _RECORD_KEY: json.dumps(content)})


def _plain_call(call: FactoryCall) -> dict[str, Any]:
    return {
        "factory": call.factory,
        "prefix": call.prefix,
        "arguments": {name: to_plain(value) for name, value in call.arguments.items()},
        "fixed": {name: to_plain(value) for name, value in call.fixed.items()},
        "assumptions": call.assumptions,
    }


def has_record(result: Result) -> bool:
    groups = groups_of(result)
    if "posterior" not in groups:
        raise InputError("This result has no posterior draws; fit the model with em.sample.")
    return _RECORD_KEY in groups["posterior"].attrs


def record_of(result: Result, model: pm.Model | None = None) -> Record:
    """From the model if it is given, and otherwise from the result itself."""
    if not has_record(result) and model is None:
        raise InputError(
            "This result does not say which model made it, as one from em.sample does. "
            "Pass that model as model=."
        )
    if model is not None:
        return describe(model)
    attrs = result.posterior.attrs
    if attrs[_VERSION_KEY] > FORMAT_VERSION:
        raise InputError(
            f"This result has format {attrs[_VERSION_KEY]}, and this epimodels reads formats up "
            f"to {FORMAT_VERSION}; upgrade it."
        )
    content = json.loads(attrs[_RECORD_KEY])
    calls = [
        FactoryCall(
            component["factory"],
            {name: from_plain(value) for name, value in component["arguments"].items()},
            component["prefix"],
            {name: from_plain(value) for name, value in component["fixed"].items()},
            component["assumptions"],
        )
        for component in content["parts"]
    ]
    return Record(calls, content["parameters"])
