"""Samplers that carry a population of parameters, each with its own particle filter."""
