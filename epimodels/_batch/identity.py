"""What a piece of work is known by: a file name, a seed, and a digest of all that it depends on."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from epimodels._core.registry import MODELS, spec_named
from epimodels._core.serialize import to_plain
from epimodels._utils.types import RandomSeed

_LONGEST_NAME = 50  # Of up to four bytes each, within every file system's limit.
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # On Windows.
_LIBRARIES = ("epimodels", "steps", "pymc", "pytensor", "numpy", "pandas", "scipy", "xarray")
# Receipts on disk hold digests of these names and this tag, so neither may follow a move or a
# release. What makes a fit stale is a raised `ModelSpec.revision`.
_TAG = "0.1.0"
_NAMES_IN_RECEIPTS = {
    "epimodels._batch.fit_many": "epimodels._batch.fitting",
    "epimodels._cli.models.stochastic_seir": "epimodels.models.stochastic_seir.command",
    "epimodels._forecasting.backtest": "epimodels._forecasting.backtesting",
    "epimodels._inference.sample": "epimodels._sampling",
    "epimodels._inference.smc2": "epimodels._sequential.smc2",
    "epimodels.models.changepoint.model.factory": "epimodels.models.changepoint_sir.factory",
    "epimodels.models.changepoint.results.tables": "epimodels.models.changepoint_sir.tables",
    "epimodels.models.coupled_outbreaks.model.factory": (
        "epimodels.models.coupled_outbreaks.factory"
    ),
    "epimodels.models.renewal.model": "epimodels.models.renewal.factory",
    "epimodels.models.stochastic_seir.model": "epimodels.models.stochastic_seir.factory",
    "epimodels.models.switching_seir.model": "epimodels.models.switching_seir.factory",
    "epimodels.models.switching_seir.results": "epimodels.models.switching_seir.tables",
    "steps.simulator.simulated": "steps._simulator.variable",
    "steps.smc2.sample": "steps._sequential.smc2",
}


def file_names(keys: Collection[Any]) -> dict[Any, str]:
    """Distinct names that stay inside their folder. Any other key gets a digest too."""
    plain = {key: re.sub(r"[^\w -]+", "_", str(key))[:_LONGEST_NAME].strip(" -_") for key in keys}
    uses = Counter(name.casefold() for name in plain.values())

    def is_safe(key: Any, name: str) -> bool:
        is_own = name == str(key) and uses[name.casefold()] == 1
        return bool(name) and is_own and not _RESERVED.fullmatch(name)

    return {
        key: name if is_safe(key, name) else f"{name or 'key'}~{digest(key)[:8]}"
        for key, name in plain.items()
    }


def common_seed(random_seed: RandomSeed) -> int | None:
    """A seed as a number, so that it can be compared with an earlier run's."""
    if random_seed is None:
        return None
    return int(np.random.default_rng(random_seed).integers(2**63))


def seed_of(key: Any, seed: int | None) -> int | None:
    """A key's own seed, which depends neither on the other keys nor on the order of the work."""
    return None if seed is None else int(digest([seed, key])[:15], 16)


def digest(value: Any) -> str:
    """The same in every process for equal data, arguments and code."""
    total = hashlib.sha256()
    for piece in _pieces(value, set()):
        total.update(b"%d:%b" % (len(piece), piece))
    return total.hexdigest()


def _pieces(value: Any, seen: set[int]) -> Iterator[bytes]:
    if isinstance(value, Mapping):
        value = ["mapping", *sorted(value.items(), key=lambda item: str(item[0]))]
    elif isinstance(value, set | frozenset):
        value = ["set", *sorted(value, key=str)]
    elif isinstance(value, partial):
        value = [value.func, value.args, value.keywords]
    elif isinstance(value, CodeType):
        value = [value.co_code, value.co_consts, value.co_names]
    elif isinstance(value, ModuleType):
        value = value.__name__
    elif isinstance(value, FunctionType):
        value = _function(value, seen)

    if isinstance(value, list | tuple):
        yield b"[%d" % len(value)
        for entry in value:
            yield from _pieces(entry, seen)
    elif isinstance(value, bytes):
        yield value
    elif '"kind": "unrecorded"' not in (text := json.dumps(to_plain(value))):
        yield text.encode()
    else:
        yield cloudpickle.dumps(value)  # Equal values may differ here, which only costs a refit.


def _function(function: FunctionType, seen: set[int]) -> list[Any]:
    """A user's function is its code and whatever that refers to. A library's goes by its name."""
    module = function.__module__
    name = [_NAMES_IN_RECEIPTS.get(module, module), function.__qualname__]
    if id(function) in seen:
        return name
    is_library = (module or "").partition(".")[0] in _LIBRARIES
    if is_library and "<locals>" not in function.__qualname__:
        return [*name, _TAG, *_revisions({function.__name__})]
    seen.add(id(function))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if is_library:
        return [*name, _TAG, cells]
    code, known = function.__code__, function.__globals__
    names = set(_names_in(code))
    used = {name: known[name] for name in names if name in known}
    return [code, function.__defaults__, function.__kwdefaults__, cells, used, *_revisions(names)]


def _revisions(names: set[str]) -> list[tuple[str, int]]:
    """The raised revisions of the models named. With `getattr`, code could mean any model."""
    specs = [spec_named(name) for name in sorted(MODELS) if names & {name, "getattr"}]
    return [(spec.name, spec.revision) for spec in specs if spec.revision]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
