"""What all models share: their specs, components, priors, records and fits."""
