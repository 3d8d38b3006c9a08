"""The model's results as a table and as sentences."""

import numpy as np
import pandas as pd

from epimodels._core.fit import Fit, bands
from epimodels._utils.messages import day
from epimodels.models.stochastic_seir.kernels import layout as at
from epimodels.models.stochastic_seir.sampling import MAX_PARTICLES


def summary(fit: Fit, probability: float) -> pd.DataFrame:
    """A result of SMC² also gives `Rt_filtered`, which is R_t as it looked on the day."""
    intervals, compartments = fit.setup.intervals, fit.draws("compartments")
    reported = intervals.days[intervals.ends]
    columns = [
        pd.Series(intervals.totals, reported, name="cases"),
        fit.bands("Rt", probability),
        fit.probability_above_one("Rt"),
        fit.bands("onsets", probability),
    ]
    for name in fit.setup.compartments:
        columns.append(
            bands(compartments.sel(compartment=name, drop=True).rename(name), probability)
        )
    if "transmission" in fit:
        columns.append(fit.bands("transmission", probability))
    if "filtered" in fit.groups:
        filtered = fit.groups["filtered"][fit.call.full_name("Rt")]
        columns.append(bands(filtered.rename("Rt_filtered"), probability))
    if intervals.lengths.max() > 1:
        columns.append(pd.Series(intervals.lengths, reported, name="days_covered"))
    return pd.concat([column.reindex(intervals.days) for column in columns], axis="columns")


def sampled_parameters(fit: Fit) -> list[str]:
    return [name for name in (*at.PARAMETERS, *at.REPORT_PARAMETERS) if name in fit]


def headline(fit: Fit) -> str:
    def interval(draws: np.ndarray) -> str:
        return "{:.3g} ({:.3g} to {:.3g})".format(*np.quantile(draws, [0.5, 0.025, 0.975]))

    date = day(fit.setup.intervals.days[-1])
    rates = [
        f"; the {name.replace('_', ' ')} {interval(fit.flat(name))}"
        for name in sampled_parameters(fit)
        if name.endswith("_rate") and not (name == "transmission_rate" and fit.setup.walks)
    ]
    return (
        f"With 95% intervals, R_t on {date} was {interval(fit.flat('Rt')[:, -1])}{''.join(rates)}."
    )


def diagnostic_warnings(fit: Fit) -> list[str]:
    """A filter that is noisy even at its largest means that the model hardly fits the data."""
    statistics = fit.groups.get("sample_stats", {})
    if "marginal_acceptance" not in statistics:
        return []
    is_largest = statistics["n_particles"].max() >= MAX_PARTICLES
    if not is_largest or statistics["marginal_acceptance"].mean() > 0.05:
        return []
    advice = "use em.sample_smc2 with a window, or a shorter series"
    advice = advice if fit.setup.walks else 'try transmission="random_walk"'
    return [
        f"Even with {MAX_PARTICLES:,} particles few moves were accepted, so the model has "
        f"trouble following these data: {advice}."
    ]
