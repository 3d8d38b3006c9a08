"""`epimodels fit renewal`."""

import re
from typing import Annotated

import epimodels as em
from epimodels._cli.flags import pairs, parse_delay
from epimodels._cli.options import (
    DateMarks,
    Negatives,
    Spikes,
    Totals,
    TrailingZeros,
    interval_arguments,
    option,
)
from epimodels._cli.source import Job, Source


def renewal(
    source: Source,
    generation_time: Annotated[
        str, option("As in gamma:mean=5,sd=1.9, or pmf:0,0.4,0.6 from day 0.", metavar="DELAY")
    ],
    delay: Annotated[
        str | None, option("From infection to report. Join stages with +.", metavar="DELAY")
    ] = None,
    observation: Annotated[
        str, option("negative_binomial, poisson or empirical_normal.")
    ] = "negative_binomial",
    weekday: Annotated[bool | None, option("Weekday effects; by default, given dates.")] = None,
    imported: Annotated[
        str | None, option("The column of imported cases.", metavar="COLUMN")
    ] = None,
    truncation: Annotated[
        str | None, option("The delay until a case appears in the file.", metavar="DELAY")
    ] = None,
    stream: Annotated[
        list[str] | None, option("Further reports, such as deaths.", metavar="COLUMN=DELAY")
    ] = None,
    start: Annotated[str | None, option("Start at this date, or above this count.")] = None,
    threshold: Annotated[float, option("Drop a delay's days under this probability.")] = 0.0,
    totals: Totals = None,
    date_marks: DateMarks = "auto",
    trailing_zeros: TrailingZeros = "missing",
    negatives: Negatives = "missing",
    spikes: Spikes = "missing",
) -> Job:
    """R_t, its abrupt changes, and infections, from new cases."""
    cases = source.counts()
    beside = {
        "imported": source.counts(value=imported) if imported else None,
        "streams": {
            re.sub(r"\W+", "_", name): (source.counts(value=name), parse_delay(text, "--stream"))
            for name, text in pairs(stream, "--stream")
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
        **interval_arguments(cases, totals, date_marks, trailing_zeros),
        "negatives": negatives,
        "spikes": spikes,
    }
    return Job(em.renewal, cases, arguments | beside)


COMMANDS = [renewal]
