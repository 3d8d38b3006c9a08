"""Send out the work that is missing, and keep each piece as it comes back.

Workers return the bytes of their files and the driver writes them. So the machines need no shared
disk, and a worker that outlives its driver cannot write over a later run.
"""

import logging
import queue
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from epimodels._batch.earlier_rules import carry_over, work_digest
from epimodels._batch.executors import ExecutorLike, opened
from epimodels._batch.folder import Folder
from epimodels._batch.identity import file_names
from epimodels._utils.errors import ConvergenceWarning, DataWarning, FailureWarning, InputError
from epimodels._utils.messages import listing, quote, warn
from steps.progress import progress

_CATEGORIES = {kind.__name__: kind for kind in (DataWarning, ConvergenceWarning)}
_MAX_QUOTED = 3
# PyTensor's settings and Python's warning filters belong to a process, so its threads take turns.
_one_at_a_time = threading.Lock()


@dataclass
class Outcome:
    """What became of one task.

    Attributes
    ----------
    value
        What it returned, or with a folder the path of its entry.
    warnings
        The category's name and the text of each of our own warnings.
    failure, details
        The error in one sentence, and its traceback.
    """

    value: Any = None
    warnings: list[tuple[str, str]] = field(default_factory=list)
    failure: str | None = None
    details: str = ""
    was_reused: bool = False


def run_all(
    tasks: Mapping[Any, Callable[[], Any]],
    executor: ExecutorLike,
    folder: Folder | None,
    *,
    calls: Mapping[Any, Callable[[], Any]],
    suffix: str = "",
    overwrite: bool = False,
    progressbar: bool = True,
) -> dict[Any, Outcome]:
    """Run every task, and warn of what went wrong in any.

    With a folder, a task returns what `Folder.keep` takes, and its entry is its key and `suffix`.
    `calls` build the tasks' models, to tell whether one fitted under earlier rules still stands.
    """
    outcomes: dict[Any, Outcome] = {}
    entries = {key: name + suffix for key, name in file_names(tasks).items()}
    digests = {key: work_digest(task) for key, task in tasks.items()} if folder else {}
    if folder and not overwrite:
        for key, entry in entries.items():
            folder.refuse_if_taken(entry)
            carry_over(folder, entry, tasks[key], calls[key])
            if (notes := folder.finished(entry, digests[key])) is not None:
                outcomes[key] = Outcome(folder.path / entry, notes["warnings"], was_reused=True)

    missing = {key: task for key, task in tasks.items() if key not in outcomes}
    with (
        opened(executor, len(missing)) as pool,
        progress("Fitting", len(missing), shown=progressbar) as advance,
    ):
        ended = _as_they_end(missing, pool, advance)
        if folder and overwrite and any((folder.path / name).exists() for name in entries.values()):
            ended = _after_the_last(ended, folder)
        for key, outcome in ended:
            if folder and not outcome.failure:
                folder.keep(entries[key], outcome.value, digests[key], warnings=outcome.warnings)
                outcome.value = folder.path / entries[key]
            outcomes[key] = outcome
    outcomes = {key: outcomes[key] for key in tasks}
    _pass_on_warnings(outcomes)
    return outcomes


def _as_they_end(
    tasks: Mapping[Any, Any], pool: Executor, advance: Callable[[], Any]
) -> Iterator[tuple[Any, Outcome]]:
    """Each future is dropped as it is read, so that finished work does not pile up in memory."""
    ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    waiting: dict[Future[Outcome], Any] = {}
    try:
        for key, task in tasks.items():
            # Our own pickling lets any executor carry a function from a notebook.
            future = pool.submit(_attempt, cloudpickle.dumps(task))
            waiting[future] = key
            future.add_done_callback(ended.put)
        while waiting:
            future = ended.get()
            try:
                outcome = future.result()
            except Exception as error:  # The worker was lost, or the task was cancelled.
                outcome = _failed(error)
            advance()
            yield waiting.pop(future), outcome
    finally:
        for future in waiting:
            future.cancel()


def _after_the_last(
    ended: Iterator[tuple[Any, Outcome]], folder: Folder
) -> Iterator[tuple[Any, Outcome]]:
    """Hold outcomes back on disk, so that a run that is cut off replaces nothing."""
    keys = []
    with tempfile.TemporaryFile(dir=folder.path) as held:
        for key, outcome in ended:
            keys.append(key)
            cloudpickle.dump(outcome, held)
        held.seek(0)
        for key in keys:
            yield key, cloudpickle.load(held)


def _attempt(pickled: bytes) -> Outcome:
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        for category in _CATEGORIES.values():
            warnings.simplefilter("always", category)
        log = logging.getLogger("pymc")
        level = log.level
        log.setLevel(logging.ERROR)
        try:
            outcome = Outcome(cloudpickle.loads(pickled)())
        except Exception as error:
            outcome = _failed(error)
        finally:
            log.setLevel(level)
    said = dict.fromkeys((warning.category.__name__, str(warning.message)) for warning in caught)
    outcome.warnings = [(kind, text) for kind, text in said if kind in _CATEGORIES]
    return outcome


def _failed(error: Exception) -> Outcome:
    sentence = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome(failure=sentence, details="".join(traceback.format_exception(error)))


def _pass_on_warnings(outcomes: Mapping[Any, Outcome]) -> None:
    """One warning of each kind, however many tasks gave it."""
    for name, category in _CATEGORIES.items():
        said = {
            key: " ".join(text for kind, text in outcome.warnings if kind == name)
            for key, outcome in outcomes.items()
        }
        _warn_once(said, "gave a warning", category)
    _warn_once(
        {key: outcome.failure for key, outcome in outcomes.items()}, "failed", FailureWarning
    )


def _warn_once(said: Mapping[Any, str | None], verb: str, category: type[Warning]) -> None:
    if keys := [key for key, text in said.items() if text]:
        lines = [f"{len(keys)} of {len(said)} fits {verb}."]
        lines += [f"{quote(key)}: {said[key]}" for key in keys[:_MAX_QUOTED]]
        if rest := keys[_MAX_QUOTED:]:
            lines.append(f"Also {listing(map(quote, rest), len(rest))}.")
        warn("\n".join(lines), category)
