"""SMC² (Chopin, Jacob and Papaspiliopoulos 2013), and a state-space model's evidence.

SMC² targets p(θ, x₁..ₜ | y₁..ₜ) for each time t in turn, so a fit can take in new data. It holds a
weighted population of values of θ, each with its own particle filter. At each time:

1. Advance every filter, and multiply each member's weight by its estimate of p(yₜ | y₁..ₜ₋₁, θ).
2. If the weights are uneven, resample the members and move them by PMMH on the data so far.

The product of the mean weights estimates the evidence p(y). `evidence` gives a better estimate, and
a standard error, by importance sampling. Read `run` first, and then `rejuvenation`.
"""

from steps.smc2.evidence import amis_evidence
from steps.smc2.result import STATE
from steps.smc2.run import Options
from steps.smc2.sample import ChangedPastError, check_sizes
