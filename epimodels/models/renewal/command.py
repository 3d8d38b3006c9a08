"""`epimodels fit renewal`."""

import re
from typing import Annotated, Any

from typer import Option

import epimodels as em
from epimodels._cli.flags import pairs, parse_delay
from epimodels._cli.source import Job, Source


def _option(text: str, **more: Any) -> Any:
    return Option(help=text, rich_help_panel="The model", **more)


def renewal(
    source: Source,
    generation_time: Annotated[
        str, _option("As in gamma:mean=5,sd=1.9, or pmf:0,0.4,0.6 from day 0.", metavar="DELAY")
    ],
    delay: Annotated[
        str | None, _option("From infection to report. Join stages with +.", metavar="DELAY")
    ] = None,
    observation: Annotated[
        str, _option("negative_binomial, poisson or empirical_normal.")
    ] = "negative_binomial",
    weekday: Annotated[bool | None, _option("Weekday effects; by default, given dates.")] = None,
    imported: Annotated[
        str | None, _option("The column of imported cases.", metavar="COLUMN")
    ] = None,
    truncation: Annotated[
        str | None, _option("The delay until a case appears in the file.", metavar="DELAY")
    ] = None,
    stream: Annotated[
        list[str] | None, _option("Further reports, such as deaths.", metavar="COLUMN=DELAY")
    ] = None,
    start: Annotated[str | None, _option("Start at this date, or above this count.")] = None,
    threshold: Annotated[float, _option("Drop a delay's days under this chance.")] = 0.0,
    totals: Annotated[
        bool | None, _option("Whether a count covers the days since the last; by default, guessed.")
    ] = None,
    date_marks: Annotated[str, _option("The end or the start of a weekly total's week.")] = "end",
    negatives: Annotated[str, _option("Negative counts: missing, or spread back.")] = "missing",
    spikes: Annotated[str, _option("Lone spikes: missing, or keep.")] = "missing",
) -> Job:
    """R_t, its abrupt changes, and infections, from new cases."""
    cases = source.counts()
    beside = {
        "imported": source.counts(value=imported) if imported else None,
        "streams": {
            re.sub(r"\W+", "_", column): (source.counts(value=column), parse_delay(law, "--stream"))
            for column, law in pairs(stream, "--stream")
        },
    }
    if source.area and (imported or stream):
        raise em.InputError(
            "--imported and --stream take one area at a time; pick it with --where."
        )
    arguments = {
        "generation_time": parse_delay(generation_time, "--generation-time"),
        "delay": parse_delay(delay, "--delay") if delay else None,
        "truncation": parse_delay(truncation, "--truncation") if truncation else None,
        "observation": observation.replace("-", "_"),
        "weekday": "auto" if weekday is None else weekday,
        "start": int(start) if start and start.isdecimal() else start,
        "threshold": threshold,
        "totals": "auto" if totals is None else totals,
        "date_marks": date_marks,
        "negatives": negatives,
        "spikes": spikes,
    }
    return Job(em.renewal, cases, arguments | beside)


COMMANDS = [renewal]
