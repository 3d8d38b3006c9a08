"""`epimodels fit rt`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import epimodels as em
from epimodels._cli.options import Spikes, option
from epimodels._cli.population import Population, read_population
from epimodels._cli.reports import ReportOptions
from epimodels._cli.source import Job, Source

_BY_AREA = ("imported", "streams", "covariates", "ascertainment", "population")


def rt(
    source: Source,
    reports: ReportOptions,
    reported: Annotated[
        str | None, option("For a nowcast, the column of report dates or delays.", metavar="COLUMN")
    ] = None,
    as_of: Annotated[
        str | None, option("With --reported, use only the reports by this day.", metavar="DATE")
    ] = None,
    covariate: Annotated[
        list[str] | None, option("A column that may drive R_t. May be repeated.", metavar="COLUMN")
    ] = None,
    covariate_file: Annotated[
        Path | None, option("The file with those columns, if it is another, by date and any area.")
    ] = None,
    population: Population = "",
    ascertainment: Annotated[
        str | None,
        option("The share of infections that are reported, or its column.", metavar="SHARE"),
    ] = None,
    season: Annotated[bool | None, option("A yearly cycle; by default, given over a year.")] = None,
    pool: Annotated[
        bool, Option("--pool", help="With --area, one fit of all.", rich_help_panel="The model")
    ] = False,
    observation: Annotated[str, option("negative_binomial or poisson.")] = "negative_binomial",
    spikes: Spikes = "keep",
    approximate: Annotated[
        bool,
        Option("--approximate", help="A fast, approximate fit.", rich_help_panel="Sampling"),
    ] = False,
) -> Job:
    """R_t, what drives it, and a forecast, from new cases. Start with this one."""
    if pool and not source.area:
        raise em.InputError("--pool fits many areas together; name their column with --area.")
    if as_of and not reported:
        raise em.InputError("--as-of needs the column of report dates; name it with --reported.")
    if reported and (reports.truncation or reports.stream or reports.imported):
        raise em.InputError("--reported cannot go with --truncation, --stream or --imported.")
    triangle = source.triangle(reported, as_of) if reported else None
    cases = source.counts() if triangle is None else triangle.sum(axis=1)
    arguments = reports.arguments(source, cases) | {
        "covariates": _covariates(source, covariate or [], covariate_file),
        "population": read_population(population, cases) if population else None,
        "ascertainment": _ascertainment(source, ascertainment),
        "season": "auto" if season is None else season,
        "observation": observation.replace("-", "_"),
        "spikes": spikes,
    }
    if triangle is not None:
        arguments["truncation"] = triangle
    run = _approximate if approximate else None
    if pool or not source.area:
        return Job(em.rt, cases, arguments, run, fits_areas_together=True)
    by_area = {name: _by_area(arguments.pop(name), name, cases.columns) for name in _BY_AREA}
    return Job(em.rt, cases, arguments, run, by_area=by_area)


def _values(source: Source, column: str) -> Any:
    """A column that holds no counts, whatever it looks like."""
    return source.counts(value=column, cumulative=False, count_rows=False, absent="missing")


def _covariates(source: Source, columns: list[str], file: Path | None) -> dict[str, Any] | None:
    if file and not columns:
        raise em.InputError("Name the columns of --covariate-file with --covariate.")
    if file:
        source = _other_file(source, file)
    return {column: _values(source, column) for column in columns} or None


def _other_file(source: Source, file: Path) -> Source:
    """The options that name columns hold for another file only if it has them."""
    from epimodels._reading import read_table
    from epimodels._reading.table import fold

    present = {fold(name) for name in read_table(file, **source.formats(file)).columns}
    date, area, where = (
        [text for text in texts or [] if fold(text.partition("=")[0]) in present]
        for texts in (source.date, source.area, source.where)
    )
    return replace(source, file=file, date=date, area=area, where=where, sheet=None)


def _ascertainment(source: Source, text: str | None) -> Any:
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        return _values(source, text)


def _by_area(argument: Any, name: str, areas: Any) -> dict[Any, Any]:
    """Each area's own part of an argument."""
    import pandas as pd

    from epimodels.models.rt.data.by_day import check_same_areas

    def own(value: Any, area: Any) -> Any:
        if isinstance(value, dict):
            return {key: own(entry, area) for key, entry in value.items()}
        if isinstance(value, tuple):
            return tuple(own(entry, area) for entry in value)
        if isinstance(value, pd.DataFrame):
            check_same_areas(value.columns, areas, name)
            return value[area]
        return value[area] if name == "population" and value is not None else value

    return {area: own(argument, area) for area in areas}


def _approximate(model: Any, cores: int | None = None, **options: Any) -> Any:
    if unused := [name for name in ("tune", "chains") if name in options]:
        raise em.InputError(f"An approximate fit has no chains, so leave out --{unused[0]}.")
    return em.approximate(model, **options)


COMMANDS = [rt]
