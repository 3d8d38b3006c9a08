"""The Metropolis-Hastings rule, for Python and for kernels alike."""

import math

from steps.numerics.jit import inner


@inner
def acceptance_probability(log_ratio: float) -> float:
    """A candidate whose density is NaN is rejected."""
    return 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))
