"""An example for every model, with the truth behind it. Seeds are fixed."""

import pandas as pd


def renewal() -> pd.DataFrame:
    from epimodels.models.renewal.example import simulate_epidemic

    return simulate_epidemic(random_seed=1)
