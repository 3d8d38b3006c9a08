import gc
import os
from pathlib import Path
from unittest import mock

import matplotlib as mpl
import pytest
from hypothesis import settings

mpl.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Graphs and compilers make many objects, and each collection would search all the imports."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real data sets, which are not ours to redistribute."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no real data in {folder}")
    return folder


@pytest.fixture
def dropping_terms():
    """A context in which every step ignores the terms that a user has put on its path."""
    return lambda: mock.patch("steps.mcmc.MetropolisCorrection.log_density", return_value=0.0)
