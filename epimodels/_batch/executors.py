"""Where the work runs: local processes, a Dask cluster, or any executor that a user brings."""

import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias, runtime_checkable

import loky

from epimodels._utils.errors import InputError
from epimodels._utils.validation import whole_number
from steps.numerics import available_cores

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@runtime_checkable
class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...


ExecutorLike: TypeAlias = Executor | DaskClient | int | None


@contextmanager
def opened(executor: ExecutorLike, n_tasks: int) -> Iterator[Executor]:
    """The executor that `executor=` stands for. Only one that we start is shut down."""
    if isinstance(executor, Executor):
        yield executor
    elif isinstance(executor, DaskClient):
        yield executor.get_executor(pure=False)
    elif executor is None or isinstance(executor, int):
        wanted = available_cores() if executor is None else whole_number(executor, "executor")
        with LocalProcesses(max(min(wanted, n_tasks), 1)) as processes:
            yield processes
    else:
        raise InputError(
            "executor= takes a concurrent.futures executor, a dask.distributed.Client or a number "
            f"of local processes, not {executor!r}."
        )


@contextmanager
def cluster_at(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "epimodels-pymc[dask]".') from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client:
        yield client


class LocalProcesses(Executor):
    """Processes that fail one at a time.

    When one process of a pool dies, all the pool's work is lost. So here each process is a pool of
    its own, and a task whose process dies is tried once more in a new one. Loky's processes, unlike
    the standard library's, do not run the user's script again as they start.
    """

    def __init__(self, n_processes: int) -> None:
        self._threads = ThreadPoolExecutor(n_processes)
        self._pools = [_new_pool() for _ in range(n_processes)]
        self._idle: queue.SimpleQueue[int] = queue.SimpleQueue()
        for position in range(n_processes):
            self._idle.put(position)
        self._lock, self._is_open = threading.Lock(), True

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, fn, *args, **kwargs)

    def _call(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        position = self._idle.get()
        try:
            for _ in range(2):
                try:
                    return self._pools[position].submit(fn, *args, **kwargs).result()
                except BrokenExecutor:
                    with self._lock:
                        if not self._is_open:
                            raise
                        self._pools[position] = _new_pool()
            raise BrokenExecutor("Its process died twice, perhaps for want of memory.")
        finally:
            self._idle.put(position)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once: the caller has all that it wants, or has been interrupted."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._is_open = False
        for pool in self._pools:
            pool.shutdown(kill_workers=self._idle.qsize() < len(self._pools))
        self._threads.shutdown(wait=wait)


def _new_pool() -> Any:
    return loky.ProcessPoolExecutor(
        1, initializer=_end_with, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _end_with(driver: int) -> None:
    """A driver that is killed cannot stop its processes, so they watch for that."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    # Where a launcher stands between the two, as on Windows, it is the launcher that we can watch.
    parent = driver if os.name == "posix" else os.getppid()
    threading.Thread(target=watch, daemon=True).start()
