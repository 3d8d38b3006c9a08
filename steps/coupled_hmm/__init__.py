"""Coupled hidden Markov chains, sampled by iFFBS (Touloupou, Finkenstädt and Spencer 2020).

Each chain's transitions depend on its neighbours' last states. The target is the posterior of all
the paths. Filtering them jointly costs exponentially in the number of chains, but given the others
one chain is an ordinary hidden Markov model. So, for each chain or small block in turn:

1. Filter forwards, weighting each state by its observation and by the probability of what the
   chains that depend on it did next.
2. Sample the whole path backwards.

That is a Gibbs sampler. Read `kernels/chains.py` first, for the model, and then `kernels/iffbs.py`.
"""

from steps.coupled_hmm.corrected import corrected_sweep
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
