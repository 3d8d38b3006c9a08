"""Whether a fit made under earlier rules about data is the fit that today's rules would make."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass

import pymc as pm

from epimodels._batch.folder import Folder
from epimodels._batch.identity import digest
from epimodels._core.component import components_of
from epimodels._data.rules import LATEST_RULES, under_rules


def work_digest(task: Callable[[], object], rules: int = LATEST_RULES) -> str:
    """The digest that a receipt written under these rules holds."""
    with under_rules(rules):
        return digest(task if rules == 1 else [rules, task])


def carry_over(
    folder: Folder, entry: str, task: Callable[[], object], call: Callable[[], pm.Model]
) -> None:
    """Mark an entry from earlier rules as up to date, if they gave the same model."""
    for rules in range(1, LATEST_RULES):
        is_finished = folder.finished(entry, work_digest(task, rules)) is not None
        if is_finished and _is_same_model(call, rules):
            folder.set_digest(entry, work_digest(task))


def _is_same_model(call: Callable[[], pm.Model], rules: int) -> bool:
    """Whether the call gives the same checked data under those rules as under today's."""

    def checked_data(version: int) -> str:
        with under_rules(version), warnings.catch_warnings(action="ignore"), pm.Model(model=None):
            return digest([_fields(component.setup) for component in components_of(call())])

    try:
        return checked_data(rules) == checked_data(LATEST_RULES)
    except Exception:  # The refit will report whatever is wrong with the call.
        return False


def _fields(value: object) -> object:
    """Nested dataclasses as lists, so that equal values have equal digests."""
    if is_dataclass(value):
        return [_fields(getattr(value, field.name)) for field in fields(value)]
    if isinstance(value, Mapping):
        return {key: _fields(entry) for key, entry in value.items()}
    return [_fields(entry) for entry in value] if isinstance(value, list | tuple) else value
