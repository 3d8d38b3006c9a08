"""The growth model's two forms: with noise in the new cases, and the paper's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from epimodels._core.component import dimension, open_model
from epimodels._core.priors import POSITIVE, REAL, Priors, PriorsByName
from epimodels._data.series import one_of
from epimodels._utils.messages import assume
from epimodels.models.changepoint.data import Outbreak
from epimodels.models.changepoint.kernels import incidence, transition
from epimodels.models.changepoint.model import scorers
from epimodels.models.changepoint.model.setup import IncidenceSetup, Setup, observe
from epimodels.models.changepoint.priors import add_changepoint, add_level, default_dispersion
from epimodels.models.changepoint.reporting import effects_by_time
from steps.numerics import Floats, floats

_PAPERS_PARAMETERS = {"intercept", "growth_rate", "noise_variance"}


def choose_noise(noise: str, outbreak: Outbreak, priors: PriorsByName | None) -> str:
    """Where the noise is, with `"auto"` settled."""
    one_of(noise, "noise", "auto", "new_cases", "active_cases")
    if noise != "auto":
        return noise
    if isinstance(priors, Mapping) and _PAPERS_PARAMETERS & set(priors):
        return "active_cases"
    if outbreak.epidemic.removals == transition.REPORTED:
        assume(
            "With reported removals, active cases are taken to scatter independently around their "
            "trend, so noisy counts may show changes that are not there. To judge by the new cases "
            'alone, pass noise="new_cases".'
        )
        return "active_cases"
    return "new_cases"


def with_noisy_active_cases(
    outbreak: Outbreak,
    design: pd.DataFrame,
    min_segment: int,
    priors: PriorsByName | None,
    name: str,
) -> pm.Model:
    """A regression of log active cases on time, with independent errors."""
    epidemic, index = outbreak.epidemic, design.index
    observed = np.where([True, *outbreak.usable], _active(outbreak), np.nan)
    setup = Setup(outbreak, index, observed, min_segment, design)
    chosen = Priors(priors, [*design, "noise_variance", "change_probability"])

    with open_model(name) as model:
        time = dimension("time", index)
        changepoint = add_changepoint(chosen, time, min_segment, None)
        variance = chosen.add("noise_variance", 1e-3, between=POSITIVE)
        coefficients = {}
        for term in design:
            vague = pm.Normal.dist(0, 100 if term == "intercept" else np.sqrt(10))
            coefficients[term] = add_level(chosen, term, vague, changepoint, time, REAL)
        pm.Deterministic("R0", 1 + coefficients["growth_rate"] / epidemic.recovery_rate, dims=time)
        levels, inputs = _regression(coefficients, design, np.log(epidemic.population))
        observe(setup, time, scorers.ActiveCases(), changepoint, levels, [variance], inputs)
    return model


def with_noisy_new_cases(
    outbreak: Outbreak,
    design: pd.DataFrame,
    weekday_effects: Floats,
    min_segment: int,
    priors: PriorsByName | None,
    name: str,
) -> pm.Model:
    """A regression of new cases on active ones. A day's noise stays in the later active cases."""
    setup = _incidence_setup(outbreak, design, weekday_effects, min_segment)
    regressors, removal_rate = setup.regressors(design), setup.epidemic.recovery_rate
    chosen = Priors(priors, [*regressors, "dispersion", "change_probability"])

    with open_model(name) as model:
        time = dimension("time", setup.index)
        changepoint = add_changepoint(chosen, time, min_segment, None)
        dispersion = chosen.add("dispersion", default_dispersion(), between=POSITIVE)
        coefficients = {}
        for term, column in regressors.items():
            mean, sd = (np.log(removal_rate), 1) if term == "intercept" else (0, _scale(column))
            prior = pm.Normal.dist(mean, sd)
            coefficients[term] = add_level(chosen, term, prior, changepoint, time, REAL)
        rate = pt.exp(coefficients["intercept"])
        growth_rate = pm.Deterministic("growth_rate", rate - removal_rate, dims=time)
        pm.Deterministic("R0", 1 + growth_rate / outbreak.epidemic.recovery_rate, dims=time)

        levels, columns = _regression(coefficients, regressors, 0.0)
        inputs = pt.concatenate([setup.steps, columns], axis=1)
        scorer = scorers.Incidence(setup.epidemic)
        observe(setup, time, scorer, changepoint, levels, [dispersion, *scorer.constants], inputs)
    return model


def _active(outbreak: Outbreak) -> Floats:
    epidemic = outbreak.epidemic
    return np.round([epidemic.active, *transition.rebuild(epidemic, outbreak.steps)[0]])


def _incidence_setup(
    outbreak: Outbreak, design: pd.DataFrame, weekday_effects: Floats, min_segment: int
) -> IncidenceSetup:
    epidemic, active = outbreak.epidemic, _active(outbreak)
    steps = np.vstack([np.zeros(outbreak.steps.shape[1]), outbreak.steps])
    days = steps[:, transition.DAYS]
    steps = floats(np.column_stack([steps, effects_by_time(weekday_effects, days)]))
    before, _, new = incidence.split(epidemic, steps, active)
    steps[:, transition.CASES] = new
    observed = np.where([True, *outbreak.usable] & (new >= 0) & (before > 0), active, np.nan)
    if epidemic.removals == transition.REPORTED:
        rate = steps[:, transition.REMOVAL].sum() / (before @ days)
        epidemic = epidemic._replace(recovery_rate=float(np.clip(rate, 1e-3, 0.999)))
    return IncidenceSetup(
        outbreak, design.index, observed, min_segment, design, epidemic, steps, weekday_effects
    )


def _scale(covariate: pd.Series) -> float:
    """A prior deviation at which two of the covariate's own may well double the new cases."""
    return 0.5 / (covariate.std() or 1.0)


def _regression(
    coefficients: dict[str, TensorVariable], design: pd.DataFrame, offset: float
) -> tuple[list[TensorVariable], TensorVariable]:
    """The coefficients that differ between segments, and an offset followed by their columns."""
    free_variables = set(pm.modelcontext(None).free_RVs)
    free = [term for term, value in coefficients.items() if value in free_variables] or list(design)
    # Coefficients that are the same in all segments join the offset.
    total = np.full(len(design), offset)
    for term in design.columns.difference(free):
        total = total + design[term].to_numpy() * coefficients[term]
    columns = pt.concatenate([total[:, None], design[free].to_numpy()], axis=1)
    return [coefficients[term] for term in free], columns
