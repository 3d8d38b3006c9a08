"""Errors, messages, validation, files, types, and ArviZ's two generations."""
