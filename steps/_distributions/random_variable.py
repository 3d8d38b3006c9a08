"""Applying a random operation, in the one way that PyTensor 2 and 3 both accept in silence."""

from typing import Any

import numpy as np
import pytensor
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable


def random_variable(
    op: RandomVariable, *inputs: Any, size: Any = None, rng: Any = None, name: str | None = None
) -> TensorVariable:
    """The variable that `op` draws from these inputs."""
    rng = pytensor.shared(np.random.default_rng()) if rng is None else rng
    variable = op.make_node(rng, size, *inputs).default_output()
    variable.name = name
    return variable
