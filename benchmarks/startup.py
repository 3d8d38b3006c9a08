"""What a user waits for before any work begins: imports, help, and compiling."""

import logging
import subprocess
import sys
import warnings

import epimodels as em
from benchmarks.examples import EXAMPLES
from benchmarks.harness import Cost, in_new_process, measured, row

_REPEATS = 3


def _import_after_pymc() -> tuple[float, float]:
    script = (
        "import time, pymc; start = time.perf_counter(); import epimodels;"
        "bare = time.perf_counter(); from epimodels import *;"
        "print(bare - start, time.perf_counter() - start)"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    bare, whole = map(float, printed.stdout.split())
    return bare, whole


def imports() -> None:
    bare, whole = map(min, zip(*(_import_after_pymc() for _ in range(_REPEATS)), strict=True))
    row("import epimodels, after PyMC", f"{bare:.3f} s", "0.5 s", bare <= 0.5)
    row("every public name too, with the libraries that PyMC defers", f"{whole:.2f} s")


def _ask_for_help() -> Cost:
    with measured() as cost:
        command = [sys.executable, "-m", "epimodels", "--help"]
        subprocess.run(command, capture_output=True, check=True)
    return cost


def help_text() -> None:
    cost = min((_ask_for_help() for _ in range(_REPEATS)), key=lambda cost: cost.wall)
    row("epimodels --help", f"{cost.wall:.2f} s, {cost.cpu:.2f} CPU s", "1 s", cost.wall < 1)


def _compiled_in_using_every_model() -> list[str]:
    """Numba announces a compilation only after it has missed its cache."""
    import pymc  # noqa: F401  It sets its logger's level on import.
    from numba import njit
    from numba.core.event import install_recorder

    logging.getLogger("pymc").setLevel(logging.ERROR)
    with install_recorder("numba:compile") as recorder, warnings.catch_warnings(action="ignore"):
        njit(lambda: 0)()
        assert recorder.buffer, "The recorder missed a compilation."
        for build in EXAMPLES.values():
            model = build()
            result = em.sample(model, draws=4, tune=4, chains=1, progressbar=False, random_seed=0)
            em.summary(result)
            em.forecast(result, 2, random_seed=0)
            em.compute_log_likelihood(result, random_seed=0)
            em.simulate(model, random_seed=0)
    functions = {event.data["dispatcher"].py_func for _, event in recorder.buffer}
    names = {f"{function.__module__}.{function.__name__}" for function in functions}
    return sorted(name for name in names if name.startswith(("epimodels.", "steps.")))


def second_process() -> None:
    first, second = (in_new_process(_compiled_in_using_every_model) for _ in range(2))
    figure = f"{len(first)} in the first process, {len(second)} in the second {second or ''}"
    row("our kernels compiled, over all models", figure.strip(), "none in the second", not second)


BENCHMARKS = [imports, help_text, second_process]
