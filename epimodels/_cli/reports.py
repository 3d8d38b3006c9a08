"""The options of the models that are built on the renewal equation."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

from epimodels._cli.flags import pairs, parse_delay
from epimodels._cli.options import (
    DateMarks,
    Negatives,
    Totals,
    TrailingZeros,
    interval_arguments,
    option,
)
from epimodels._cli.source import Source


@dataclass(frozen=True)
class ReportOptions:
    """How infections lead to further infections, and to the reports in the file."""

    generation_time: Annotated[
        str, option("As in gamma:mean=5,sd=1.9, or pmf:0,0.4,0.6 from day 0.", metavar="DELAY")
    ]
    delay: Annotated[
        str | None, option("From infection to report. Join stages with +.", metavar="DELAY")
    ] = None
    weekday: Annotated[bool | None, option("Weekday effects; by default, given dates.")] = None
    imported: Annotated[str | None, option("The column of imported cases.", metavar="COLUMN")] = (
        None
    )
    truncation: Annotated[
        str | None, option("The delay until a case appears in the file.", metavar="DELAY")
    ] = None
    stream: Annotated[
        list[str] | None, option("Further reports, such as deaths.", metavar="COLUMN=DELAY")
    ] = None
    start: Annotated[str | None, option("Start at this date, or above this count.")] = None
    threshold: Annotated[float, option("Drop a delay's days under this probability.")] = 0.0
    totals: Totals = None
    date_marks: DateMarks = "auto"
    trailing_zeros: TrailingZeros = "missing"
    negatives: Negatives = "missing"

    def arguments(self, source: Source, cases: Any) -> dict[str, Any]:
        """For the factory, with any further columns of the file."""
        delay, truncation, start = self.delay, self.truncation, self.start
        return {
            "generation_time": parse_delay(self.generation_time, "--generation-time"),
            "delay": parse_delay(delay, "--delay") if delay else None,
            "truncation": parse_delay(truncation, "--truncation") if truncation else None,
            "weekday": "auto" if self.weekday is None else self.weekday,
            "start": int(start) if start and start.isdecimal() else start,
            "threshold": self.threshold,
            **interval_arguments(cases, self.totals, self.date_marks, self.trailing_zeros),
            "negatives": self.negatives,
            "imported": source.counts(value=self.imported) if self.imported else None,
            "streams": {
                re.sub(r"\W+", "_", name): (
                    source.counts(value=name),
                    parse_delay(text, "--stream"),
                )
                for name, text in pairs(self.stream, "--stream")
            },
        }
