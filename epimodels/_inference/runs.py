"""Calls of `pm.sample` on one model, each of which carries on where the last one stopped."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.sampling.parallel import Draw
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.arraystep import PopulationArrayStepShared

from epimodels._utils.arviz_compat import Result, from_groups, groups_of
from steps.graph import LearnsFromOthers, ResumableSteps, interpreted_trace


class Runs:
    """A first run with `arguments`, and, if it `may_go_on`, any number of further ones."""

    def __init__(self, model: pm.Model, arguments: dict[str, Any], *, may_go_on: bool) -> None:
        self._model, self._arguments = model, dict(arguments)
        self._callback, self._may_go_on = arguments.get("callback"), may_go_on
        is_plain = arguments.get("return_inferencedata", True) and "var_names" not in arguments
        is_plain = is_plain and "trace" not in arguments
        self._shares_tuning = is_plain and _gains_by_sharing(arguments)
        pauses = may_go_on or self._shares_tuning
        self._steps = _resumable(model, self._arguments) if pauses else None
        if self._steps:
            self._arguments |= {"step": self._steps, "callback": self._after_draw}
        # What PyMC has left to compile runs once a draw at most, and compiling would cost far more.
        self._is_configured = _covers(self._arguments.get("step"), model)
        if self._is_configured and is_plain:
            self._arguments["trace"] = interpreted_trace(model)

    def first(self, rng: np.random.Generator) -> Result:
        """Where steps learn from one another, the chains pause for that after their tuning."""
        arguments = self._arguments | {"random_seed": rng}
        if not (self._steps and self._shares_tuning):
            return self._run(arguments)
        chains, draws = self._arguments["chains"], self._arguments["draws"]
        logging.getLogger("pymc").info("Tuning %d chains, which then share a proposal.", chains)
        with _without_announcements():
            tuned = self._run(arguments | {"draws": chains})  # ArviZ would warn of fewer.
        if not self._steps.can_resume(chains):
            return tuned
        self._steps.share_tuning()
        return self.extend(tuned, draws, keep=False)

    @property
    def can_go_on(self) -> bool:
        steps = self._steps if self._may_go_on else None
        return steps is not None and steps.can_resume(self._arguments["chains"])

    def extend(self, result: Result, draws: int, *, keep: bool = True) -> Result:
        """The result with so many more draws in each chain, and without its own unless `keep`."""
        # The chains have their own points and generators. One start serves PyMC for the shapes.
        starts = self._arguments.get("initvals")
        unused = {"initvals": starts[0] if isinstance(starts, list) else starts, "random_seed": 0}
        with _without_announcements():
            further = self._run(self._arguments | unused | {"draws": draws, "tune": 0})
        return _joined(result, further, keep)

    def _run(self, arguments: dict[str, Any]) -> Result:
        if self._steps:
            self._steps.expect(arguments["tune"] + arguments["draws"])
        flags = {"mode": "FAST_COMPILE"} if self._is_configured else {}
        with pytensor.config.change_flags(**flags):
            return pm.sample(model=self._model, compute_convergence_checks=False, **arguments)

    def _after_draw(self, trace: Any, draw: Draw) -> None:
        if self._steps:
            self._steps.collect(draw)
        if self._callback:
            self._callback(trace=trace, draw=draw)


def _resumable(model: pm.Model, arguments: dict[str, Any]) -> ResumableSteps | None:
    """The given steps, and those that PyMC would add, whose options are taken from `arguments`."""
    methods, chosen = assign_step_methods(model, arguments["step"], methods=STEP_METHODS)
    # A population's chains move together, and another library's NUTS runs outside PyMC.
    is_population = any(isinstance(method, PopulationArrayStepShared) for method in methods)
    is_elsewhere = arguments.get("nuts_sampler") not in (None, "pymc")
    if is_population or is_elsewhere or not model.free_RVs:
        return None
    options = {kind.name: arguments.pop(kind.name) for kind in chosen if kind.name in arguments}
    if pm.NUTS in chosen and "target_accept" in arguments:
        options["nuts"] = options.get("nuts", {}) | {
            "target_accept": arguments.pop("target_accept")
        }
    steps = instantiate_steppers(
        model, methods, chosen, step_kwargs=options, compile_kwargs=arguments.get("compile_kwargs")
    )
    return ResumableSteps(steps if isinstance(steps, list) else [steps])


def _gains_by_sharing(arguments: dict[str, Any]) -> bool:
    learns = any(isinstance(step, LearnsFromOthers) for step in _listed(arguments.get("step")))
    has_lengths = bool(arguments.get("tune") and arguments.get("draws"))
    return learns and has_lengths and arguments["chains"] > 1


def _listed(steps: Any) -> Sequence[Any]:
    return steps if isinstance(steps, list | tuple) else [steps] if steps else []


def _covers(steps: Any, model: pm.Model) -> bool:
    return {value for step in _listed(steps) for value in step.vars} >= set(model.value_vars)


@contextmanager
def _without_announcements() -> Iterator[None]:
    """PyMC would list the steps again, and warn that so few draws cannot be judged."""
    log = logging.getLogger("pymc.sampling.mcmc")

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    log.addFilter(is_error)
    try:
        yield
    finally:
        log.removeFilter(is_error)


def _joined(result: Result, further: Result, keep: bool) -> Result:
    """One result, with each chain's further draws after its earlier ones."""
    groups, later = groups_of(result), groups_of(further)
    if later["posterior"].sizes["chain"] < groups["posterior"].sizes["chain"]:
        return result if keep else further
    for name, group in groups.items():
        if "draw" in group.dims and not name.startswith("warmup"):
            earlier = group if keep else group.isel(draw=slice(0))
            whole = xr.concat([earlier, later[name]], "draw", data_vars="minimal")
            if "sampling_time" in whole.attrs:
                whole.attrs["sampling_time"] += later[name].attrs["sampling_time"]
            groups[name] = whole.assign_coords(draw=np.arange(whole.sizes["draw"]))
    return from_groups(groups, result.attrs)
