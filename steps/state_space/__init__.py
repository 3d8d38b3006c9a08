"""State-space models: particle filters, particle Gibbs and PMMH."""

from steps.state_space.distributions import EmissionRV, StateSpaceRV, lay_out_streams, unpack_path
from steps.state_space.kernels.dynamics import Dynamics, Given, Program, gather, load
from steps.state_space.kernels.particle_filter import new_particles, particle_filter
from steps.state_space.kernels.particles import new_genealogy
from steps.state_space.kernels.path import states_of
from steps.state_space.kernels.prediction import continue_path, log_predictions

__all__ = [
    "Dynamics",
    "EmissionRV",
    "Given",
    "Program",
    "StateSpaceRV",
    "continue_path",
    "gather",
    "lay_out_streams",
    "load",
    "log_predictions",
    "new_genealogy",
    "new_particles",
    "particle_filter",
    "states_of",
    "unpack_path",
]
