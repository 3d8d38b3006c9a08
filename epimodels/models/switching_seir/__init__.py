"""An SEIR model whose transmission switches between regimes (Feng and Wang)."""
