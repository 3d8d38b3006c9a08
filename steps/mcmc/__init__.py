"""Proposals and moves that suit any model."""

from steps.mcmc.reflective_hmc import LinearConstraints, ReflectiveHMC

__all__ = ["LinearConstraints", "ReflectiveHMC"]
