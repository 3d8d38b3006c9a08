"""Errors, messages, validation, files, progress bars, and ArviZ's two generations."""
