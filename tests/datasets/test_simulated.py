import warnings

import pandas as pd
import pytest

import epimodels as em
from benchmarks.examples import EXAMPLES
from epimodels._core.registry import MODELS

SIMULATED = [name for name in em.datasets.names() if name.startswith("simulated_")]


@pytest.fixture(autouse=True)
def no_files(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIMODELS_DATA", str(tmp_path))


def test_every_factory_has_an_example():
    factories = set(MODELS)
    assert set(EXAMPLES) == factories


@pytest.mark.parametrize("name", SIMULATED)
def test_an_example_needs_no_file_and_is_always_the_same(name):
    pd.testing.assert_frame_equal(em.datasets.load(name), em.datasets.load(name))


@pytest.mark.parametrize("factory", EXAMPLES)
def test_a_factory_takes_its_example_as_it_is_and_shows_its_model(factory):
    with warnings.catch_warnings(action="error", category=em.DataWarning):
        model = EXAMPLES[factory]()
    shown = model._repr_html_()
    assert f"em.{factory}" in shown
    assert all(f">{variable.name}<" in shown for variable in model.basic_RVs)
    assert "constant" not in shown
