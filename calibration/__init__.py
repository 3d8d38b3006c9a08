"""Simulation-based calibration of each factory's sampler. A model's module lists its `CASES`."""
