"""Options that several models' commands share."""

from typing import Annotated, Any

from typer import Option


def option(text: str, panel: str = "The model", **more: Any) -> Any:
    return Option(help=text, rich_help_panel=panel, **more)


Totals = Annotated[
    bool | None, option("Whether a count covers the days since the last; by default, guessed.")
]
DateMarks = Annotated[str, option("The end or the start of a weekly total's week.")]
Negatives = Annotated[str, option("Negative counts: missing, or spread back.")]
Spikes = Annotated[str, option("Lone spikes: missing, or keep.")]
