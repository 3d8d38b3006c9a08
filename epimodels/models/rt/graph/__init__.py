"""The PyMC graph. Start with `build.py`."""
