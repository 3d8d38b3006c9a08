"""The 50 US states on a real Dask cluster, which listens on loopback only."""

import multiprocessing
import resource
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
from distributed import Client

import epimodels as em
from benchmarks.harness import DATA, in_new_process, measured, row
from epimodels._utils.arviz_compat import groups_of
from tests.batch.cluster import local_cluster

_SHORT = {"chains": 2, "draws": 100, "tune": 30}


def _fit(executor: Any, out: Any, n_states: int = 50, **options: Any) -> Any:
    totals = em.read_counts(DATA / "us_states_cumulative.csv", area="state", cumulative=False)
    people = pd.read_csv(DATA / "us_states_population.csv", index_col="state")["population"]
    options = {"random_seed": 1, "progressbar": False, **_SHORT, **options}
    with warnings.catch_warnings(action="ignore"):
        return em.fit_many(
            em.changepoint_sir,
            totals.iloc[:, :n_states],
            by_key={"population": people},
            executor=executor,
            out=out,
            **options,
        )


def _drive(address: str, out: Path, n_states: int = 50) -> float:
    """Be a driver, and give its peak memory in MB."""
    with Client(address) as client:
        _fit(client, out, n_states)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _wait_for_files(out: Path, count: int, driver: Any) -> None:
    while driver.is_alive() and len(list(out.glob("[A-Z]*.nc"))) < count:
        time.sleep(0.1)


def _n_same(results: Any, reference: Any) -> int:
    return sum(
        groups_of(results[key])["posterior"].equals(groups_of(reference[key])["posterior"])
        for key in results
    )


def survival() -> None:
    """One run loses a worker and then its driver, and a second finishes it."""
    with tempfile.TemporaryDirectory() as scratch:
        with ThreadPoolExecutor(1) as here:
            reference = _fit(here, Path(scratch, "here"))
        out = Path(scratch, "cluster")
        with local_cluster(2) as cluster, Client(cluster) as client:
            driver = multiprocessing.get_context("spawn").Process(
                target=_drive, args=(cluster.scheduler_address, out)
            )
            driver.start()
            _wait_for_files(out, 10, driver)
            worker = psutil.Process(next(iter(cluster.workers.values())).pid)
            worker.kill()
            _wait_for_files(out, 30, driver)
            driver.kill()
            driver.join()
            n_done = len(list(out.glob("[A-Z]*.nc")))
            results = _fit(client, out)
            is_dead = not worker.is_running()
        n_same = _n_same(results, reference)
    row("A worker killed after 10 states", f"{n_done} ended", "30", is_dead and n_done >= 30)
    n_reused = len(results.reused)
    row("The driver killed then", f"{n_reused} reused", f"{n_done}", n_done - 1 <= n_reused < 50)
    row("The same draws as in one process", f"{n_same} states", "50", n_same == 50)


def _seconds_with(n_workers: int) -> float:
    """Workers have imported the package before the clock starts."""
    with local_cluster(n_workers) as cluster, Client(cluster) as client:
        client.run(lambda: em.changepoint_sir)
        _fit(client, None, 2 * n_workers, draws=2, tune=2)
        with tempfile.TemporaryDirectory() as out, measured() as cost:
            _fit(client, out)
    return cost.wall


def speed() -> None:
    """Needs a quiet machine. A virtual one's speed drifts, so the two sizes take turns."""
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for n_workers in (1, 2, 2, 1) * 2:
        seconds[n_workers].append(_seconds_with(n_workers))
    for n_workers, runs in seconds.items():
        row(f"50 states, workers: {n_workers}", ", ".join(f"{run:.1f} s" for run in runs))
    ratio = sum(seconds[1]) / sum(seconds[2])
    row("Two workers against one", f"{ratio:.2f} times as fast", "1.7", ratio >= 1.7)


def memory() -> None:
    with local_cluster(2) as cluster, tempfile.TemporaryDirectory() as scratch:
        few, many = (
            in_new_process(_drive, cluster.scheduler_address, Path(scratch, str(count)), count)
            for count in (5, 50)
        )
        saved = sum(path.stat().st_size for path in Path(scratch, "50").glob("*.nc")) / 2**20
    figure = f"{few:.0f} MB for 5 states and {many:.0f} MB for 50, whose files hold {saved:.0f} MB"
    row("The driver's peak memory", figure, "no growth", many - few < saved / 2)


BENCHMARKS = [survival, speed, memory]
