"""PyMC step methods, each of which joins a kernel to a model."""
