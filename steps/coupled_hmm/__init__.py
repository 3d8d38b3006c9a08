"""Coupled hidden Markov chains, sampled by iFFBS."""

from steps.coupled_hmm.distributions import EmissionsOp, as_structure
from steps.coupled_hmm.kernels.blocks import lay_out_blocks
from steps.coupled_hmm.kernels.chains import (
    IMPOSSIBLE,
    RESPONSE,
    Emissions,
    Structure,
    Transitions,
    draw_paths,
    pressure_on,
)
from steps.coupled_hmm.kernels.iffbs import log_predictive, sweep

__all__ = [
    "IMPOSSIBLE",
    "RESPONSE",
    "Emissions",
    "EmissionsOp",
    "Structure",
    "Transitions",
    "as_structure",
    "draw_paths",
    "lay_out_blocks",
    "log_predictive",
    "pressure_on",
    "sweep",
]
