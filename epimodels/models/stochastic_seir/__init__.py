"""A chain-binomial SEIR model, fitted with its path integrated out."""
