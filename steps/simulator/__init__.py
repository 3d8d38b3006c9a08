"""A state-space model from code that only simulates it.

Particle Gibbs and `logp` need a transition density, which a simulator does not give. So the latent
path is taken to be the record of the simulator's random draws. The user's function draws through an
object, `random`, and is run with one of two kinds:

- one draws each value and records it, which simulates a step;
- one returns the recorded values and sums their log-densities, which scores a step.

The result is an ordinary `Dynamics`, for any sampler of `state_space` or `smc2`. Read `tracing`
first, and then `compiler`.
"""
