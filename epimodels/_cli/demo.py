"""`epimodels demo`."""

from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Option, echo

import epimodels as em
from epimodels._cli.fit import carry_out
from epimodels._cli.options import RunOptions
from epimodels._cli.source import Job


def demo(
    out: Annotated[
        Path | None, Option(help="The folder for the results; by default a new one.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results.")] = False,
) -> None:
    """Fit a simulated epidemic, offline, and end with a table and a figure."""
    from epimodels._cli.output import check_folder
    from epimodels.datasets import _simulated

    names = (Path("demo" if number == 1 else f"demo-{number}") for number in count(1))
    out = out or next(name for name in names if not name.exists())
    check_folder(out, overwrite=overwrite)
    epidemic = _simulated.rt()
    echo(f"Fitting {len(epidemic)} days of simulated cases. A first run also compiles the sampler.")
    delays = {"generation_time": _simulated.GENERATION_TIME, "delay": _simulated.DELAY}
    carry_out(Job(em.rt, epidemic["cases"], delays), RunOptions(out, overwrite, seed=1))
    days, rt, change = epidemic.index.astype(str), epidemic["Rt"].to_numpy(), _simulated.RT_CHANGE
    echo(
        f"In truth, R_t fell from {rt[change - 1]:g} to {rt[change]:g} on {days[change]} and ended "
        f"at {rt[-1]:g}. A batch of late reports came on {days[_simulated.RT_LATE_DAYS.stop]}."
    )
