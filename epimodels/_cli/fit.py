"""`epimodels fit MODEL`: what every model's command shares."""

import logging
from collections.abc import Callable
from typing import Any

import epimodels as em
from epimodels._cli.flags import call_with_own, options_of
from epimodels._cli.options import RunOptions
from epimodels._cli.source import Job, Source
from epimodels._utils.errors import InputError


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
    from epimodels._inference.sample import uninterrupted

    model = job.factory(job.data, **run.arguments_of(job))
    logging.getLogger("pymc").setLevel(logging.WARNING)
    result = uninterrupted((job.run or em.sample)(model, **run.sampling))
    output = render(result, model, job.tables, run.horizon, run.seed, title)
    show(output, write_results(output.files, run.out, overwrite=run.overwrite))
    return result
