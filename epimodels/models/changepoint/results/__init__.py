"""From draws to tables and log-likelihoods."""
