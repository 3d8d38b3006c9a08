"""The model, compiled: from R_t in `epidemic.py`, and from log infections in `density.py`."""
