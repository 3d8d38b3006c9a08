"""`epimodels fit coupled-outbreaks`."""

from pathlib import Path
from typing import Annotated

import epimodels as em
from epimodels._cli.flags import pairs
from epimodels._cli.options import option
from epimodels._cli.source import Job, Source


def coupled_outbreaks(
    source: Source,
    neighbours: Annotated[
        Path | None, option("A file of area, neighbour and weight, or a labelled matrix.")
    ] = None,
    effects: Annotated[
        list[str] | None,
        option("As in onset=mobility,neighbours. May be repeated.", metavar="PART=COLUMNS"),
    ] = None,
    covariates: Annotated[
        list[Path] | None, option("A further file of columns, by area, by date or by both.")
    ] = None,
    lag: Annotated[
        list[str] | None, option("Use a covariate's value from one step before.", metavar="COLUMN")
    ] = None,
    states: Annotated[
        str, option("Or endemic,outbreak; or absent,endemic.")
    ] = "absent,endemic,outbreak",
    min_duration: Annotated[
        list[str] | None, option("The fewest steps in a state.", metavar="STATE=STEPS")
    ] = None,
    first_states: Annotated[
        str, option("Equally likely at first: those possible given the count, or all.")
    ] = "possible",
    blocks: Annotated[int, option("How many linked areas to draw together.", min=1)] = 1,
) -> Job:
    """Which areas are in an outbreak, and what drives the spread, from counts by area."""
    from epimodels._cli.models.coupled_outbreaks_files import read_neighbours, read_panel

    by_part: dict[str, list[str]] = {}
    for part, columns in pairs(effects, "--effects"):
        by_part.setdefault(part, []).extend(filter(None, map(str.strip, columns.split(","))))
    wanted = [name for names in by_part.values() for name in names if name != "neighbours"]
    data, names = read_panel(source, list(dict.fromkeys(wanted)), covariates or [], lag or [])
    arguments = {
        "neighbours": neighbours and read_neighbours(neighbours, source.area or []),
        "effects": by_part or None,
        "states": tuple(map(str.strip, states.split(","))),
        "min_duration": {
            state: int(steps) if steps.isdecimal() else steps
            for state, steps in pairs(min_duration, "--min-duration")
        },
        "first_states": first_states,
        "blocks": blocks,
    }
    tables = {"effects.csv": lambda result: em.effect_ratios(result)}
    return Job(
        em.coupled_outbreaks, data, names | arguments, fits_areas_together=True, tables=tables
    )


COMMANDS = [coupled_outbreaks]
