"""Reasons to distrust a fit of the switching model that R-hat alone does not explain."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from epimodels._assumptions import warn
from epimodels._errors import ConvergenceWarning
from epimodels._fit import Fit
from epimodels.models.switching_seir.equations import UNSTABLE_ABOVE, fastest_rate

_RATES = ("incubation_rate", "transmission_rate", "recovery_rate")
_TELLTALES = (*_RATES, "modifier", "reporting", "process_precision", "observation_precision")
_FEWEST_DRAWS = 20


def doubts(fit: Fit) -> list[str]:
    return [*_split_modes(fit), *_unstable_steps(fit)]


def warn_of_split_modes(fit: Fit) -> None:
    """For whatever pools the chains."""
    for sentence in _split_modes(fit):
        warn(sentence, ConvergenceWarning)


def _split_modes(fit: Fit) -> list[str]:
    """Two chains are apart if the middle two thirds of some parameter's draws do not overlap."""
    n_chains, n_draws = fit.shape
    names = [name for name in _TELLTALES if name in fit]
    if n_draws < _FEWEST_DRAWS or not names:
        return []
    columns = [fit.draws(name).to_numpy().reshape(n_chains, n_draws, -1) for name in names]
    labels = np.repeat(names, [column.shape[-1] for column in columns])
    draws = np.concatenate(columns, axis=-1)
    low, high = np.quantile(draws, [1 / 6, 5 / 6], axis=1)
    is_above = low[:, None] > high[None]  # (chain, other chain, entry)
    is_apart = (is_above | is_above.swapaxes(0, 1)).any(axis=-1)
    n_modes, mode_of = connected_components(~is_apart, directed=False)
    if n_modes == 1:
        return []
    entry = is_above.sum(axis=(0, 1)).argmax()
    chains = fit.groups["posterior"]["chain"].to_numpy()
    places = [
        f"{np.median(draws[mode_of == mode, :, entry]):.3g} in chain "
        + " and ".join(map(str, chains[mode_of == mode]))
        for mode in range(n_modes)
    ]
    return [
        f"The chains have settled in {n_modes} different modes: {labels[entry]} is about "
        f"{', and '.join(places)}. Pooling them weighs the modes by chance, so look at each chain "
        "on its own, tune for longer, or rule a mode out by a prior."
    ]


def _unstable_steps(fit: Fit) -> list[str]:
    substeps = fit.setup.substeps
    if not substeps:
        return []
    fastest = fastest_rate.py_func(*(fit.flat(name) for name in _RATES))
    share = np.mean(fastest / substeps > UNSTABLE_ABOVE)
    if share < 0.25:
        return []
    return [
        f"In {share:.0%} of the draws the rates are too fast for substeps={substeps}, so the fit "
        'rests on the errors of the Runge-Kutta step. Use substeps="auto".'
    ]
