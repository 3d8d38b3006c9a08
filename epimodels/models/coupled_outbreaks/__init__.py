"""Outbreak detection across areas, by a coupled Markov switching model of their counts.

Arrays inside the package have the shape (area, time), as the kernels want them; the model's
variables have the shape (time, area).
"""
