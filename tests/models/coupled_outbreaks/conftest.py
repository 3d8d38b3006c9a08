import pytensor
import pytest


@pytest.fixture(autouse=True, scope="module")
def _interpret_graphs():
    """These models' graphs are run too few times to repay compiling them."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
