"""What is committed is executed, small and fit for a class. `make notebooks` runs the code."""

import json
import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def test_the_first_notebook_exists():
    assert "start" in [path.stem for path in NOTEBOOKS]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_ready_to_teach_from(path):
    text = path.read_text(encoding="utf-8")
    cells = json.loads(text)["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code" and cell["source"]]
    outputs = [output for cell in code for output in cell["outputs"]]
    assert cells[0]["source"][0].startswith("# "), "it needs a title"
    assert all(cell["execution_count"] for cell in code), "run `python -m notebooks NAME`"
    assert any("image/png" in output.get("data", {}) for output in outputs), "it needs a figure"
    assert any("solution" in cell["metadata"].get("tags", ()) for cell in code)
    assert "EPIMODELS_QUICK" in text
    assert not re.search(r"[\s\"'(]/(tmp|home|root|work|Users)/|shared/data", text)
    assert len(text) < 500_000
