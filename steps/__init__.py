"""Latent paths for PyMC: distributions, step methods and their compiled kernels.

Importing this package is enough for `pm.sample()` to choose its step methods. The names below are
the whole public interface.
"""

from steps._distributions.coupled_hidden_markov import CoupledHiddenMarkov
from steps._distributions.segmentation import Piecewise, Segmentation
from steps._distributions.segmented import Scorer, Segmented
from steps._distributions.state_space import Emission, StateSpace, states
from steps._kernels.dynamics import Dynamics, Given
from steps._methods.adaptive_metropolis import AdaptiveMetropolis
from steps._methods.iffbs import IFFBS
from steps._methods.particle_gibbs import ParticleGibbs
from steps._methods.particle_jumps import ParticleJumps
from steps._methods.particle_metropolis import ParticleMetropolis
from steps._methods.reversible_jump import ReversibleJump
from steps._methods.terms import UnsupportedTermError
from steps._sequential.evidence import Evidence, evidence
from steps._sequential.run import ImpossibleDataError
from steps._sequential.smc2 import resume_smc2, sample_smc2
from steps._simulator.variable import simulated

__all__ = [
    "IFFBS",
    "AdaptiveMetropolis",
    "CoupledHiddenMarkov",
    "Dynamics",
    "Emission",
    "Evidence",
    "Given",
    "ImpossibleDataError",
    "ParticleGibbs",
    "ParticleJumps",
    "ParticleMetropolis",
    "Piecewise",
    "ReversibleJump",
    "Scorer",
    "Segmentation",
    "Segmented",
    "StateSpace",
    "UnsupportedTermError",
    "evidence",
    "resume_smc2",
    "sample_smc2",
    "simulated",
    "states",
]
