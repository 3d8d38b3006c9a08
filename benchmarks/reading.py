"""The reader's speed on a million rows, and its refusals past the limits under a memory cap."""

import resource
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epimodels as em
from benchmarks.harness import Cost, in_new_process, measured, row

SPARE_MEGABYTES = 300


def _read(path: Path, arguments: dict[str, Any]) -> tuple[Cost, float]:
    read_counts = em.read_counts  # Importing is not reading.
    with measured() as cost:
        counts = read_counts(path, **arguments)
    return cost, counts.to_numpy().sum()


def _write_long_table(path: Path, most: int, style: dict[str, Any]) -> int:
    days, areas = pd.date_range("2020-01-01", periods=1000), [f"Área {i}" for i in range(1000)]
    rows = pd.MultiIndex.from_product([days, areas], names=["date", "area"])
    cases = pd.Series(np.random.default_rng(0).integers(most, size=len(rows)), rows, name="cases")
    cases.reset_index().sample(frac=1, random_state=0).to_csv(path, index=False, **style)
    return cases.sum()


def million_rows() -> None:
    european = {"sep": ";", "date_format": "%d.%m.%Y", "encoding": "utf-16"}
    for work, most, style in [
        ("1,000 areas by 1,000 days, shuffled", 5000, {}),
        ("the same in UTF-16, with semicolons and the day first", 5000, european),
        ("the same with nearly every count distinct", 10**8, {}),
    ]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "long.csv")
            expected = in_new_process(_write_long_table, path, most, style)
            cost, total = in_new_process(_read, path, {"area": "area"})
        row(work, str(cost), "5 s", total == expected and cost.wall <= 5)


def _write_line_list(path: Path, stamped: bool) -> None:
    rng, n_cases = np.random.default_rng(0), 10**6
    step = "s" if stamped else "D"
    seconds = pd.to_timedelta(rng.integers(1000 * 86_400, size=n_cases), "s")
    onsets = (pd.Timestamp("2020-01-01") + seconds).floor(step)
    columns = {
        "case_id": [f"C-{number:07}" for number in range(n_cases)],
        "onset": onsets,
        "reported": onsets + pd.to_timedelta(rng.poisson(4, n_cases), "D"),
        "sex": rng.choice(["f", "m"], n_cases),
        "age": rng.integers(100, size=n_cases),
        "area": rng.choice([f"Área {i}" for i in range(400)], n_cases),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def _read_cases(path: Path, reader: str, arguments: dict[str, Any]) -> tuple[Cost, float]:
    read = getattr(em, reader)
    with measured() as cost:
        counts = read(path, date="onset", count_rows=True, **arguments)
    return cost, np.nansum(counts)


def line_list() -> None:
    for stamped, dates in [(False, "dates"), (True, "timestamps")]:
        with tempfile.TemporaryDirectory() as folder:
            in_new_process(_write_line_list, path := Path(folder, "cases.csv"), stamped)
            for reader, arguments in [("read_counts", {"area": "area"}), ("read_triangle", {})]:
                cost, total = in_new_process(_read_cases, path, reader, arguments)
                holds = total == 10**6 and cost.wall <= 10 and cost.megabytes <= 1000
                row(f"a million cases with {dates}, by {reader}", str(cost), "10 s, 1 GB", holds)


def _refuse_under_cap(path: Path, arguments: dict[str, Any]) -> tuple[Cost, str]:
    read_counts = em.read_counts
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    cap = mapped + SPARE_MEGABYTES * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    message = "accepted"
    with measured() as cost:
        try:
            read_counts(path, **arguments)
        except em.InputError as refusal:
            message = str(refusal)
    return cost, message


def _huge_file(path: Path) -> None:
    with path.open("wb") as file:
        file.truncate(2 * 10**9)


def _huge_workbook(path: Path) -> None:
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet,
    ):
        for _ in range(1010):
            sheet.write(bytes(10**6))


def _mistyped_year(path: Path) -> None:
    path.write_text("date,area,cases\n2021-08-04,a,1\n2021-08-05,a,2\n9021-08-06,a,3\n")


def _sparse_table(path: Path) -> None:
    path.write_text("day,area,cases\n" + "".join(f"{t},a{t},5\n" for t in range(50_000)))


def refusals() -> None:
    cases: list[tuple[str, Callable[[Path], None], str]] = [
        ("a file of 2 GB", _huge_file, "limit of 1 GB"),
        ("a workbook that unpacks to over 1 GB", _huge_workbook, "limit of 1 GB"),
        ("a year mistyped as 9021", _mistyped_year, "limit is 100,000"),
        ("50,000 days by 50,000 areas", _sparse_table, "limit of 50,000,000"),
    ]
    for work, write, reason in cases:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "counts"))
            cost, message = in_new_process(_refuse_under_cap, path, {"area": "area"})
        target = f"a clear error in 2 s, with {SPARE_MEGABYTES} MB to spare"
        row(work, f"{cost.wall:.2f} s: {message}", target, reason in message and cost.wall <= 2)


BENCHMARKS = [million_rows, line_list, refusals]
