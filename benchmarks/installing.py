"""Install the last commit as a user would, make it read-only, and run the demo and a notebook.

It uses the Python that runs it, so run it once with each. It needs PyPI.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import measured, row

REPOSITORY = Path(__file__).resolve().parents[1]
PACKAGES = ("epimodels", "steps")
# Root writes to a read-only folder unless it gives up the right to.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (
    os.geteuid() == 0
)


def _run(*command: str | Path, **options: object) -> None:
    ended = subprocess.run(command, capture_output=True, text=True, **options)
    if ended.returncode:
        raise RuntimeError(f"{command} failed:\n{ended.stdout[-3000:]}{ended.stderr[-3000:]}")


def _contents(site: Path) -> dict[Path, bytes]:
    files = (path for package in PACKAGES for path in (site / package).rglob("*"))
    return {path: path.read_bytes() for path in files if path.is_file()}


def _set_writable(site: Path, is_writable: bool) -> None:
    _run("chmod", "-R", "u+w" if is_writable else "a-w", *(site / name for name in PACKAGES))


def _install_both_ways(scratch: Path) -> Path:
    """The two must give the same files, so that one trial stands for both."""
    _run("git", "clone", REPOSITORY, scratch / "clone")
    _run(sys.executable, "-m", "venv", scratch / "venv")
    pip = scratch / "venv" / "bin" / "pip"
    [site] = scratch.glob("venv/lib/*/site-packages")
    _run(pip, "install", "--no-compile", "--no-deps", f"git+{(scratch / 'clone').as_uri()}")
    from_git = _contents(site)
    _run(pip, "uninstall", "--yes", "epimodels-pymc")
    _run(pip, "wheel", "--no-deps", "--wheel-dir", scratch, scratch / "clone")
    [wheel] = scratch.glob("*.whl")
    _run(pip, "install", "--no-compile", f"{wheel}[notebooks]")
    is_same = bool(from_git) and _contents(site) == from_git
    row("a git URL and a wheel", f"{len(from_git)} files", "the same from both", is_same)
    return site


def read_only() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        site, home, scripts = _install_both_ways(scratch), scratch / "home", scratch / "venv/bin"
        home.mkdir()
        user = {"cwd": home, "env": {"HOME": str(home), "PATH": f"{scripts}:{os.defpath}"}}
        user["env"]["EPIMODELS_QUICK"] = "1"
        before = _contents(site)
        _set_writable(site, False)
        try:
            probe = f"touch {home}/probe && ! touch {site}/steps/probe"
            _run(*AS_A_USER, "sh", "-c", probe, **user)
            notebook = (scratch / "clone/notebooks/start.ipynb").rename(home / "start.ipynb")
            for work, command in {
                "epimodels demo, with nothing compiled": ["epimodels", "demo"],
                "the first notebook, quick": ["jupyter", "execute", notebook],
            }.items():
                with measured() as cost:
                    _run(*AS_A_USER, *command, **user)
                row(
                    work, str(cost), "runs, and leaves the package alone", _contents(site) == before
                )
            cached = len(list(home.rglob("kernels_*/*.nbi")))
            row("kernels cached in the home folder", str(cached), "some", cached > 0)
        finally:
            _set_writable(site, True)


BENCHMARKS = [read_only]
