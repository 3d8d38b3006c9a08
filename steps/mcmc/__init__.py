"""Proposals and moves for a vector of parameters, in any model.

Each targets a density that can only be evaluated, or estimated, at a point. A proposal adapts while
the chain is tuned and is then fixed, so the draws that are kept come from an exact Markov chain.

Read `adaptive_metropolis` first, with its `proposals`. `amis` fits a `transformed_mixture` to a
posterior with several modes, and `reflective_hmc` uses gradients inside linear constraints.
`correction` makes a path's own move exact under terms that a user has added.
"""

from steps.mcmc.correction import MetropolisCorrection
from steps.mcmc.reflective_hmc import LinearConstraints, ReflectiveHMC
