"""A state-space model from code that only simulates it."""
