"""Each model's own options for `epimodels fit`."""
