"""Forward filtering and backward sampling, compiled."""
