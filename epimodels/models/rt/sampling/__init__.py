"""How `steps.latent_gaussian` is joined to the model. Start with `step.py`."""
