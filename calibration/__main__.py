"""`python -m calibration [MODULE[.CASE] ...]`: every case, or those named."""

import argparse
import logging
import sys
import time
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from rich.console import Console
from rich.progress import track

import calibration
from calibration.harness import N_KEPT, Case, replicates
from calibration.plot import plot_ranks
from calibration.uniformity import LEVEL, judge

FIGURES = Path(__file__).parents[1] / "docs" / "calibration"


def find_cases(wanted: list[str]) -> list[Case]:
    modules = [entry.name for entry in iter_modules(calibration.__path__) if entry.name[0] != "_"]
    cases = []
    for name in wanted or modules:
        module, _, only = name.partition(".")
        if module not in modules:
            sys.exit(f"There is no calibration/{module}.py.")
        listed = getattr(import_module(f"calibration.{module}"), "CASES", [])
        found = [case for case in listed if only in ("", case.name)]
        if wanted and not found:
            sys.exit(f"No case is called {name}; {module} has {[case.name for case in listed]}.")
        cases += found
    return cases


def run(case: Case, count: int, seed: int, folder: Path) -> bool:
    """Print the case's table and write its figure. True if its ranks look uniform."""
    started, console = time.process_time(), Console(stderr=True)
    progress = track(
        replicates(case, count, seed),
        case.name,
        total=count,
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    table = judge(progress, N_KEPT + 1)
    seconds, smallest = time.process_time() - started, table["adjusted_p"].min()
    print(f"\n== {case.name}: {count} replicates, {seconds:.0f} CPU s")
    print(table[["p", "adjusted_p", "correlation"]].to_string(float_format="{:.3f}".format))
    outcome = "uniform" if smallest > LEVEL else "NOT UNIFORM"
    print(f"{len(table)} quantities, smallest adjusted p {smallest:.2g}: {outcome}", flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    plot_ranks(case.name, table, N_KEPT + 1).savefig(folder / f"{case.name}.png", dpi=80)
    return smallest > LEVEL


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m calibration", description=calibration.__doc__)
    parser.add_argument("cases", nargs="*", metavar="MODULE[.CASE]")
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=FIGURES, help="the folder for the figures")
    options = parser.parse_args(arguments)
    if options.replicates < 2:
        parser.error("--replicates must be at least 2")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    cases = find_cases(options.cases)
    passed = [run(case, options.replicates, options.seed, options.out) for case in cases]
    return 0 if passed and all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
