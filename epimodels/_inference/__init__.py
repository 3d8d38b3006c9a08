"""From a model to its draws, their diagnostics, and the evidence."""
