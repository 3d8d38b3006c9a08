"""One folder for each model. They are internal: call the factories that `epimodels` exports."""
