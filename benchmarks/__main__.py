"""`python -m benchmarks [MODULE[.FUNCTION] ...]`: all of them, or those named."""

import logging
import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules

import benchmarks
from benchmarks.harness import DATA, in_new_process


def run(module: str, function: str) -> None:
    import multiprocessing

    import pymc  # noqa: F401  It sets its logger's level on import.

    multiprocessing.set_start_method(None, force=True)  # As in a user's own process.
    logging.getLogger("pymc").setLevel(logging.ERROR)
    getattr(import_module(f"benchmarks.{module}"), function)()


def main(wanted: list[str]) -> None:
    if not DATA.is_dir():
        sys.exit(f"The benchmarks need the real data in {DATA}.")
    print(f"Python {platform.python_version()}, PyMC {version('pymc')}, {os.cpu_count()} cores")
    modules = [entry.name for entry in iter_modules(benchmarks.__path__) if entry.name[0] != "_"]
    for name in wanted or modules:
        module, _, only = name.partition(".")
        listed = getattr(import_module(f"benchmarks.{module}"), "BENCHMARKS", [])
        for function in [only] if only else [function.__name__ for function in listed]:
            print(f"\n== {module}.{function}", flush=True)
            in_new_process(import_module("benchmarks.__main__").run, module, function)


if __name__ == "__main__":
    main(sys.argv[1:])
