"""`epimodels read`."""

import warnings
from typing import TYPE_CHECKING, Any

import typer

from epimodels._cli.flags import call_with_own, in_flags, options_of
from epimodels._cli.options import DateMarks, Totals, TrailingZeros, interval_arguments
from epimodels._cli.source import Source
from epimodels._utils.errors import DataWarning, InputError

if TYPE_CHECKING:
    import pandas as pd

_AREAS_SHOWN = 3


def read(**options: Any) -> None:
    """Print a file's counts as tidy CSV, and on standard error what was assumed about them."""
    from epimodels._utils.files import as_csv
    from epimodels._utils.messages import collecting_assumptions

    sentences: list[str] = []
    with collecting_assumptions(sentences):
        counts = call_with_own(Source, options).counts()
    table = counts.to_frame() if counts.ndim == 1 else counts
    arguments = call_with_own(_intervals, {**options, "counts": counts})
    for sentence in [*sentences, _extent(table), *_what_a_fit_assumes(table, arguments)]:
        typer.echo(in_flags(sentence), err=True)
    typer.echo(as_csv(table, digits=15), nl=False)


def _intervals(
    counts: Any,
    totals: Totals = None,
    date_marks: DateMarks = "auto",
    trailing_zeros: TrailingZeros = "missing",
) -> dict[str, Any]:
    return interval_arguments(counts, totals, date_marks, trailing_zeros)


def _extent(table: "pd.DataFrame") -> str:
    first, last = table.index[[0, -1]].astype(str)
    frequency = getattr(table.index, "freqstr", None)
    step = {"D": "day", "W": "week"}.get(frequency.split("-")[0], "month") if frequency else "step"
    missing = int(table.isna().to_numpy().sum())
    return (
        f"Times: {len(table):,} {table.attrs.get('step', step)}{'s' * (len(table) > 1)}, from "
        f"{first} to {last}; {missing:,} of {table.size:,} counts are absent."
    )


def _what_a_fit_assumes(table: "pd.DataFrame", arguments: dict[str, Any]) -> list[str]:
    """What a model of counts would say of the first few columns."""
    from epimodels._data.reporting_intervals import check_options, find_intervals
    from epimodels._data.series import as_counts
    from epimodels._utils.messages import collecting_assumptions

    check_options(**arguments)
    sentences: list[str] = []
    quiet = warnings.catch_warnings(action="ignore", category=DataWarning)
    with quiet, collecting_assumptions(sentences):
        for name, column in table.iloc[:, :_AREAS_SHOWN].items():
            try:
                intervals = find_intervals(as_counts(column, str(name)), str(name), **arguments)
            except InputError as error:
                sentences.append(str(error))
                continue
            shortest, longest = intervals.lengths.min(), intervals.lengths.max()
            days = f"{shortest} to {longest}" if shortest < longest else str(longest)
            unit = "step" if arguments["totals"] is False else "day"
            sentences.append(
                f"Each count of `{name}` covers {days} {unit}{'s' * int(longest > 1)}."
            )
    if (others := table.shape[1] - _AREAS_SHOWN) > 0:
        sentences.append(f"The other {others:,} areas are judged in the same way, each by itself.")
    return [f"In a fit: {sentence}" for sentence in sentences]


read.__signature__ = options_of(Source, _intervals, without=("counts",))  # type: ignore[attr-defined]
