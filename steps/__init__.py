"""Latent paths for PyMC: distributions, step methods and their compiled kernels.

Importing this package is enough for `pm.sample()` to choose its step methods. The names below are
the whole public interface.
"""

from steps._distributions.state_space import Emission, StateSpace, states
from steps._kernels.dynamics import Dynamics, Given
from steps._methods.adaptive_metropolis import AdaptiveMetropolis
from steps._methods.particle_gibbs import ParticleGibbs
from steps._methods.terms import UnsupportedTermError

__all__ = [
    "AdaptiveMetropolis",
    "Dynamics",
    "Emission",
    "Given",
    "ParticleGibbs",
    "StateSpace",
    "UnsupportedTermError",
    "states",
]
