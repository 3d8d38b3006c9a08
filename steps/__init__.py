"""Latent paths for PyMC: distributions, step methods and their compiled kernels.

Importing this package is enough for `pm.sample()` to choose its step methods. The names below are
the whole public interface.

Each method is a subpackage, whose docstring explains it: `state_space` (particle Gibbs and PMMH),
`smc2`, `segmentation` (reversible jumps), `coupled_hmm` (iFFBS) and `simulator`. They are built on
`numerics`, `graph` and `mcmc`.
"""

from steps.coupled_hmm.distributions import CoupledHiddenMarkov
from steps.coupled_hmm.iffbs import IFFBS
from steps.graph.terms import UnsupportedTermError
from steps.mcmc.adaptive_metropolis import AdaptiveMetropolis
from steps.segmentation.distributions import Piecewise, Segmentation
from steps.segmentation.observations import Scorer, Segmented
from steps.segmentation.reversible_jump import ReversibleJump
from steps.simulator.simulated import simulated
from steps.smc2.evidence import Evidence, evidence
from steps.smc2.run import ImpossibleDataError
from steps.smc2.sample import resume_smc2, sample_smc2
from steps.state_space.distributions import Emission, StateSpace, states
from steps.state_space.kernels.dynamics import Dynamics, Given
from steps.state_space.particle_gibbs import ParticleGibbs
from steps.state_space.particle_jumps import ParticleJumps
from steps.state_space.pmmh import ParticleMetropolis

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
