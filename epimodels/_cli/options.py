"""Options that the models' commands share."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from epimodels._cli.flags import parse_priors
from epimodels._cli.source import Job


def option(text: str, panel: str = "The model", **more: Any) -> Any:
    return Option(help=text, rich_help_panel=panel, **more)


Totals = Annotated[
    bool | None, option("Whether a count covers the days since the last; by default, guessed.")
]
DateMarks = Annotated[
    str, option("Whether a total's date is its end or its start; auto asks the file.")
]
TrailingZeros = Annotated[str, option("Sudden zeros at the end: missing, or keep.")]
Negatives = Annotated[str, option("Negative counts: missing, or spread back.")]
Spikes = Annotated[str, option("Lone spikes: missing, or keep.")]


def interval_arguments(
    counts: Any, totals: bool | None, date_marks: str, trailing_zeros: str
) -> dict[str, Any]:
    """A factory's arguments for these options, spelt so that earlier runs' folders still match."""
    if date_marks == "auto":
        date_marks = counts.attrs.get("date_marks", "end")
    arguments = {"totals": "auto" if totals is None else totals, "date_marks": date_marks}
    return arguments | trailing_zeros_argument(trailing_zeros)


def trailing_zeros_argument(choice: str) -> dict[str, str]:
    return {} if choice == "missing" else {"trailing_zeros": choice}


_sampling = partial(option, panel="Sampling", show_default=False)


@dataclass(frozen=True)
class RunOptions:
    """How to sample, and where the results go."""

    out: Annotated[Path, Option(help="The folder for the results.", show_default=False)]
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace earlier results in that folder.")
    ] = False
    horizon: Annotated[
        int | None,
        Option(
            help="Steps to forecast: 14 days, or else 4; 0 for none.", min=0, show_default=False
        ),
    ] = None
    prior: Annotated[
        list[str] | None,
        _sampling("NAME=0.1 or NAME=Gamma:mu=2,sigma=1. May be repeated.", metavar="NAME=PRIOR"),
    ] = None
    draws: Annotated[int | None, _sampling("Draws in each chain.", min=1)] = None
    tune: Annotated[int | None, _sampling("Tuning draws in each chain.", min=0)] = None
    chains: Annotated[int | None, _sampling("Chains; four by default.", min=1)] = None
    cores: Annotated[int | None, _sampling("Processes; all by default.", min=1)] = None
    scheduler: Annotated[
        str | None, _sampling("With --area, fit on this Dask cluster.", metavar="ADDRESS")
    ] = None
    seed: Annotated[int | None, _sampling("Makes the draws repeatable.", min=0)] = None
    progress: Annotated[bool, _sampling("Show progress bars.")] = True

    @property
    def sampling(self) -> dict[str, Any]:
        """The options that were given, as `em.sample` takes them."""
        given = {name: getattr(self, name) for name in ("draws", "tune", "chains", "cores")}
        given |= {"random_seed": self.seed, "progressbar": self.progress}
        return {name: value for name, value in given.items() if value is not None}

    def arguments_of(self, job: Job) -> dict[str, Any]:
        """The job's arguments for its factory, with any `--prior`."""
        priors = {**(job.arguments.get("priors") or {}), **parse_priors(self.prior)}
        return {**job.arguments, "priors": priors}
