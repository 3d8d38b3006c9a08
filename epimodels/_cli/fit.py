"""`epimodels fit MODEL`: what every model's command shares."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import epimodels as em
from epimodels._cli.flags import call_with_own, options_of, parse_priors
from epimodels._cli.source import Job, Source
from epimodels._utils.errors import InputError


def _sampling(text: str, **more: Any) -> Any:
    return Option(help=text, rich_help_panel="Sampling", show_default=False, **more)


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


def fit_command(prepare: Callable[..., Job]) -> Callable[..., None]:
    """Make a command of a model's `prepare(source, **its own options)`."""

    def command(**options: Any) -> None:
        from epimodels._cli.output import check_folder

        run, source = call_with_own(RunOptions, options), call_with_own(Source, options)
        # A run by area resumes, so what is in its folder is judged area by area.
        check_folder(run.out, overwrite=run.overwrite or bool(source.area))
        job = call_with_own(prepare, {**options, "source": source})
        if source.area and not job.fits_areas_together:
            from epimodels._cli.areas import fit_areas

            return fit_areas(job, run)
        if run.scheduler:
            raise InputError("--scheduler shares out separate areas' fits, and this is one fit.")
        check_folder(run.out, overwrite=run.overwrite, more_tables=job.tables)
        carry_out(job, run, title=source.file.name)

    command.__name__, command.__doc__ = prepare.__name__, prepare.__doc__
    command.__signature__ = options_of(Source, prepare, RunOptions, without=("source",))  # type: ignore[attr-defined]
    return command


def carry_out(job: Job, run: RunOptions, title: str | None = None) -> Any:
    """Fit, write the results, and show the main ones."""
    from epimodels._cli.output import render, show, write_results

    model = job.factory(job.data, **run.arguments_of(job))
    logging.getLogger("pymc").setLevel(logging.WARNING)
    result = (job.run or em.sample)(model, **run.sampling)
    output = render(result, model, job.tables, run.horizon, run.seed, title)
    show(output, write_results(output.files, run.out, overwrite=run.overwrite))
    return result
