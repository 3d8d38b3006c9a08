import warnings

import pytest

from epimodels._reading import read_counts
from epimodels._utils.errors import DataWarning


@pytest.fixture(autouse=True)
def no_unexpected_warnings(request):
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        warnings.simplefilter("error", RuntimeWarning)
        for mark in request.node.iter_markers("filterwarnings"):
            warnings.filterwarnings(*mark.args[0].split(":"))
        yield


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Put text or bytes in a file, and give its path."""
    path = tmp_path_factory.mktemp("reading") / "counts.csv"

    def write(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="module")
def read(write):
    return lambda content, **arguments: read_counts(write(content), **arguments)
