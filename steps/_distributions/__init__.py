"""Latent paths as PyMC random variables, each with its log-density and its draws."""
