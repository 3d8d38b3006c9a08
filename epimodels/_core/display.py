"""How models and figures show themselves in a notebook."""

from functools import partial
from html import escape
from importlib import import_module
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

_MAX_LENGTH = 60


def show_as_table(model: pm.Model) -> None:
    """PyMC's own formulas list a path's every input, and leave out what was fixed or assumed."""
    model._repr_html_ = partial(model_as_html, model)


def model_as_html(model: pm.Model) -> str:
    model = model.root
    calls = [rv.tag.factory_call for rv in model.basic_RVs if hasattr(rv.tag, "factory_call")]
    fixed = {call.full_name(name): value for call in calls for name, value in call.fixed.items()}
    rows = [
        *((rv.name, "observed", _distribution(rv), _sizes(model, rv)) for rv in model.observed_RVs),
        *((rv.name, "sampled", _distribution(rv), _sizes(model, rv)) for rv in model.free_RVs),
        *((name, "fixed", _numbers(value), "") for name, value in fixed.items()),
        *((term.name, "potential", "", "") for term in model.potentials),
        *((value.name, "derived", "", _sizes(model, value)) for value in model.deterministics),
    ]
    factories = ", ".join(dict.fromkeys(f"em.{each.factory}" for each in calls))
    notes = (sentence for each in calls for sentence in each.assumptions)
    return (
        f"<p>A PyMC model from <code>{escape(factories)}</code></p><table>"
        f"<thead>{_row('th', ('Variable', 'Role', 'Distribution or value', 'Dimensions'))}</thead>"
        f"<tbody>{''.join(_row('td', row) for row in rows)}</tbody></table>"
        + "".join(f"<p>{escape(sentence)}</p>" for sentence in notes)
    )


def _row(tag: str, cells: tuple[str, ...]) -> str:
    tagged = (
        f'<{tag} style="text-align:left;padding-right:1em">{escape(cell)}</{tag}>' for cell in cells
    )
    return f"<tr>{''.join(tagged)}</tr>"


def _distribution(variable: TensorVariable) -> str:
    text = pm.printing.str_for_dist(variable).rpartition(" ~ ")[2]
    is_legible = len(text) <= _MAX_LENGTH and "<constant>" not in text
    return text if is_legible else text.partition("(")[0]


def _sizes(model: pm.Model, variable: TensorVariable) -> str:
    dims = filter(None, model.named_vars_to_dims.get(variable.name, ()))
    return " × ".join(
        f"{dim} ({len(labels)})" if (labels := model.coords.get(dim)) else dim for dim in dims
    )


def _numbers(value: np.ndarray) -> str:
    style = {"formatter": {"all": "{:.4g}".format}, "threshold": 8, "separator": ", "}
    return np.array2string(np.asarray(value), **style)  # type: ignore[arg-type]


def shown_once(figure: Any) -> Any:
    """Jupyter would show a figure that ends a cell twice: as the cell's value, and as a new one."""
    import matplotlib as mpl

    if "inline" in mpl.get_backend():
        figure._ipython_display_ = partial(_display_and_close, figure)
    return figure


def _display_and_close(figure: Any) -> None:
    import matplotlib.pyplot as plt

    del figure._ipython_display_
    import_module("IPython.display").display(figure)
    plt.close(figure)
