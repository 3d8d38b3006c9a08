"""What a model's command is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import epimodels as em
from epimodels._cli.flags import pairs


def _reading(text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel="Reading the file", show_default=False, **more)


@dataclass(frozen=True)
class Source:
    """A file, and how to read it."""

    file: Annotated[Path, Argument(help="A CSV, TSV or xlsx file.", show_default=False)]
    date: Annotated[
        list[str] | None, _reading("The column of dates. Repeat it for year and week columns.")
    ] = None
    value: Annotated[str | None, _reading("The column of counts.")] = None
    area: Annotated[list[str] | None, _reading("The column that names each row's area.")] = None
    where: Annotated[
        list[str] | None, _reading("Only these rows. May be repeated.", metavar="COLUMN=VALUE")
    ] = None
    cumulative: Annotated[bool | None, _reading("Whether the counts are running totals.")] = None
    dayfirst: Annotated[bool | None, _reading("Whether 03/04/2021 is 3 April.")] = None
    count_rows: Annotated[bool, _reading("Each row is one case.", "--count-rows")] = False
    absent: Annotated[str, _reading("A count without a row: missing, or zero.")] = "missing"
    weeks: Annotated[str | None, _reading("The calendar of week numbers: iso or mmwr.")] = None
    sheet: Annotated[str | None, _reading("The name of a workbook's sheet.")] = None

    def formats(self, path: Path) -> dict[str, Any]:
        """The options that say how this file, or one that goes with it, is written."""
        sheet = self.sheet if path == self.file else None
        return {"dayfirst": self.dayfirst, "weeks": self.weeks, "sheet": sheet}

    def counts(self, **changes: Any) -> Any:
        """`em.read_counts` of the file: a Series, or with `--area` a frame."""
        arguments = {"area": _one_or_all(self.area), "absent": self.absent, **self._arguments()}
        return em.read_counts(self.file, **{**arguments, **changes})

    def triangle(self, reported: str, as_of: str | None) -> Any:
        """`em.read_triangle` of the file."""
        if self.area:
            raise em.InputError("A triangle is of one area. Choose it with --where, not --area.")
        return em.read_triangle(self.file, reported=reported, as_of=as_of, **self._arguments())

    def _arguments(self) -> dict[str, Any]:
        where: dict[str, list[str]] = {}
        for column, wanted in pairs(self.where, "--where"):
            where.setdefault(column, []).append(wanted)
        return {
            "date": _one_or_all(self.date),
            "value": self.value,
            "where": where,
            "cumulative": self.cumulative,
            "count_rows": self.count_rows,
            **self.formats(self.file),
        }


def _one_or_all(names: list[str] | None) -> str | list[str] | None:
    return names[0] if names and len(names) == 1 else names or None


@dataclass(frozen=True)
class Job:
    """A fit to run: `run(factory(data, **arguments), **sampling_options)`.

    Attributes
    ----------
    run
        `em.sample` by default.
    fits_areas_together
        Whether `data` with several areas is one fit. Otherwise each column is fitted alone.
    by_area
        Arguments that differ between areas, as `{argument: {area: value}}`.
    tables
        Further tables to write, as `{file name: function of the result}`.
    """

    factory: Callable[..., Any]
    data: Any
    arguments: dict[str, Any] = field(default_factory=dict)
    run: Callable[..., Any] | None = None
    fits_areas_together: bool = False
    by_area: dict[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)
