"""`--population`."""

from pathlib import Path
from typing import Annotated, Any

from epimodels._cli.options import option
from epimodels._utils.errors import InputError

Population = Annotated[
    str, option("The number of people; with --area, a file of areas and their populations.")
]


def read_population(text: str, counts: Any) -> Any:
    """A number, or one for each area."""
    from epimodels._reading import read_table
    from epimodels._utils.messages import quote, quoted

    if counts.ndim == 1:
        try:
            return float(text.replace(",", ""))
        except ValueError:
            raise InputError(f"--population takes a number here, not {quote(text)}.") from None
    if not Path(text).is_file():
        raise InputError("With --area, --population takes a file of areas and their populations.")
    table = read_table(text)
    if table.shape[1] != 2:
        raise InputError(f"{text} must have two columns: the area, then its population.")
    area, people = table.columns
    populations = read_table(text, area=area).set_index(area)[people]
    if absent := [str(name) for name in counts if (populations.index == name).sum() != 1]:
        raise InputError(f"{text} must have exactly one row for {quoted(absent)}.")
    return populations
