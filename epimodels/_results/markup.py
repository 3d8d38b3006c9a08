"""HTML from text. Whatever is not already `Html` is escaped, so a user's labels stay text."""

import base64
import html
from importlib.resources import files
from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup that this module made."""


def tag(name: str, /, *children: Any, **attributes: Any) -> Html:
    """An element. An attribute that is a Python keyword takes a trailing underscore."""
    own = "".join(f' {key.rstrip("_")}="{html.escape(str(v))}"' for key, v in attributes.items())
    if name in ("img", "meta"):
        return Html(f"<{name}{own}>")
    return Html(f"<{name}{own}>{joined(*children)}</{name}>")


def joined(*children: Any) -> Html:
    pieces = (child if isinstance(child, Html) else html.escape(str(child)) for child in children)
    return Html("".join(pieces))


def section(heading: str, *children: Any) -> Html:
    return Html(tag("section", tag("h2", heading), *children) + "\n")


def page(title: str, *body: Html) -> str:
    """A whole document."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("title", title),
        tag("style", Html(files(__package__).joinpath("style.css").read_text(encoding="utf-8"))),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', tag('main', *body)), lang='en')}\n"


def png(figure: Figure) -> bytes:
    """The figure's image. The figure is closed."""
    figure.savefig(buffer := BytesIO(), format="png", dpi=150)
    plt.close(figure)
    return buffer.getvalue()


def image(data: bytes, description: str) -> Html:
    return tag(
        "img", src=f"data:image/png;base64,{base64.b64encode(data).decode()}", alt=description
    )


def table(frame: pd.DataFrame) -> Html:
    """The frame's columns, without its index. A wide table scrolls."""
    kinds = ["number" if dtype.kind in "iuf" else "text" for dtype in frame.dtypes]
    names = [str(name).replace("_", " ") for name in frame.columns]
    head = tag("tr", *(tag("th", n, class_=kind) for n, kind in zip(names, kinds, strict=True)))
    rows = [
        tag("tr", *(tag("td", cell, class_=kind) for cell, kind in zip(row, kinds, strict=True)))
        for row in zip(*(cells(column) for _, column in frame.items()), strict=True)
    ]
    return tag("div", tag("table", tag("thead", head), tag("tbody", *rows)), class_="table")


def cells(column: pd.Series) -> list[str]:
    """A column as text, with about as many digits as a reader wants."""
    if column.dtype.kind == "f" and column.between(0, 1).all() and column.max() >= 0.1:
        return [f"{value:.3f}" for value in column]  # Probabilities, as a rule.
    if column.dtype.kind in "iuf":
        return [number(value) for value in column.astype(float)]
    if column.dtype.kind == "M":
        return list(column.dt.strftime("%Y-%m-%d").fillna(""))
    return [cell if isinstance(cell, str) else str(cell) for cell in column]


def number(value: float) -> str:
    if value != value:
        return ""
    if abs(value) >= 100 or value.is_integer():
        return f"{value:,.0f}"
    return f"{value:#.3g}".rstrip(".")
