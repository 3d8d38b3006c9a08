"""The two SEIR models: CPU time beside commit 9016067, and convergence on fresh simulations.

`RELEASED_PYTHON` names the Python of an environment with that commit.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import pymc as pm

import epimodels as em
from benchmarks._seir_fits import FITS
from benchmarks.harness import measured, row
from epimodels.datasets import _simulated

FRESH_SEEDS = range(101, 111)


def _fit(python: str, name: str) -> dict:
    """Outside the checkout, so that each Python imports its own epimodels."""
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    if python == sys.executable:
        variables["PYTHONPATH"] = str(Path(__file__).parents[1])
    command = [python, Path(__file__).with_name("_seir_fits.py"), name]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.check_call([*command, "--compile"], cwd=folder, env=variables)
        found = json.loads(subprocess.check_output(command, cwd=folder, env=variables))
    figure = "{cpu:.1f} CPU s, {megabytes:.0f} MB; R-hat {r_hat:.3f}, ESS {ess:.0f}".format(**found)
    row(name if python == sys.executable else f"{name}, at 9016067", figure)
    moments = found["moments"].items()
    row("  Means (sd)", ", ".join(f"{key} {mean:.4g} ({sd:.2g})" for key, (mean, sd) in moments))
    return found


def beside_the_release() -> None:
    released = os.environ.get("RELEASED_PYTHON")
    earlier = {name: _fit(released, name) for name in FITS if released}
    for name in FITS:
        now = _fit(sys.executable, name)
        if released:
            cpu, memory = (now[key] / earlier[name][key] for key in ("cpu", "megabytes"))
            converged = now["r_hat"] <= 1.02 and now["ess"] >= 400 and now["state_error"] <= 0.03
            figure = f"{cpu:.2f} of the CPU time, {memory:.2f} of the memory"
            row("  Over 9016067", figure, "half the time", converged and cpu <= 0.5)


def _fresh(build: Callable[[int], pm.Model]) -> None:
    n_converged = 0
    for seed in FRESH_SEEDS:
        with warnings.catch_warnings(record=True, action="always") as caught, measured() as cost:
            result = em.sample(build(seed), cores=1, random_seed=seed, progressbar=False)
        warned = sorted({each.category.__name__ for each in caught})
        diagnostics = em.convergence(result)
        n_converged += bool(diagnostics)
        draws = result.posterior.sizes["draw"]
        row(f"Seed {seed}", f"{cost.cpu:.0f} CPU s, {draws} draws. {diagnostics} Warned: {warned}")
    row("Converged", f"{n_converged} of {len(FRESH_SEEDS)}", "9", n_converged >= 9)


def fresh_stochastic() -> None:
    _fresh(lambda seed: em.stochastic_seir(_simulated.stochastic_seir(seed)["cases"], 10_000))


def fresh_switching() -> None:
    """The example's first 50 days, which hold a lockdown and its end."""
    _fresh(lambda seed: em.switching_seir(_simulated.switching_seir(seed)["prevalence"][:50]))


BENCHMARKS = [beside_the_release, fresh_stochastic, fresh_switching]
