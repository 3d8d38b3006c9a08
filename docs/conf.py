"""Sphinx's settings. The source is the whole repository, so links work as they do on GitHub."""

import logging
from pathlib import Path
from typing import Any

import epimodels

for chatty in ("arviz", "pytensor"):
    logging.getLogger(chatty).setLevel(logging.WARNING)

project = "epimodels"
release = epimodels.__version__
html_title = "epimodels"
html_theme = "furo"
html_show_copyright = False

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = ["**/.ipynb_checkpoints"]

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # They are committed with their outputs.

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False


def _returns_in_prose(app: Any, what: str, name: str, _: Any, __: Any, lines: list[str]) -> None:
    """Napoleon would take a sentence under Returns for the name of a type."""
    for number, line in enumerate(lines[:-1]):
        if line in ("Returns", "Yields") and lines[number + 1].startswith("---"):
            lines[number : number + 2] = [f".. rubric:: {line}", ""]


def _write_front_page(app: Any, error: Exception | None) -> None:
    redirect = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">'
    Path(app.outdir, "index.html").write_text(redirect)


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _returns_in_prose, priority=100)
    app.connect("build-finished", _write_front_page)
