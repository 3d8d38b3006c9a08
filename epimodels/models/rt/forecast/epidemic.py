"""R_t and infections on the days of a plan."""

import numpy as np
from numpy.random import Generator

from epimodels.models.rt.data.setup import KNOT_SPACING, harmonics, interpolation
from epimodels.models.rt.draws import Draws
from epimodels.models.rt.forecast.reversal import reversals
from epimodels.models.rt.forecast.scenario import Plan
from epimodels.models.rt.kernels import epidemic
from steps.numerics import Floats, floats

_DAYS_OF_RECENT_IMPORTS = 7


def continue_epidemic(draws: Draws, plan: Plan, rng: Generator) -> tuple[Floats, Floats]:
    """R_t on the plan's days, and infections on those and the `n_seed_days` before them."""
    setup, n_before = draws.setup, draws.setup.n_seed_days
    recent = setup.imports[-_DAYS_OF_RECENT_IMPORTS:].mean(axis=0)
    imports = np.pad(setup.imports, [(n_before, plan.n_future), (0, 0)])[plan.past]
    imports[-plan.n_future :] = recent
    earlier_imports, later_imports = imports[:n_before], floats(imports[n_before:])
    history = draws.infections(plan.first - n_before, plan.first)

    if draws.is_intervention("Rt"):  # Then nothing else acts on it.
        baseline, feedback = plan.hold(draws.path("Rt", plan.past)), np.zeros(len(draws))
        susceptibles = np.full((len(draws), setup.n_areas), np.inf)
    else:
        share = _susceptible_share(draws, plan.first)
        baseline, feedback = _baseline(draws, plan, share, rng), draws["feedback"]
        susceptibles = share[:, 0] * setup.population
    baseline = baseline * plan.factors[:, None]
    level = draws.by_area("long_run_level")[:, 0] if feedback.any() else np.ones_like(susceptibles)
    generation, persistence = draws.pmf(setup.generation, "generation_time"), draws["persistence"]

    rt, infections = np.empty((2, *baseline.shape))
    for s in range(len(draws)):
        paths = epidemic.run_epidemic(
            floats(baseline[s]),
            floats(history[s] + earlier_imports),
            generation[s],
            later_imports,
            susceptibles[s],
            float(feedback[s]),
            float(persistence[s]),
            floats(level[s].copy()),
        )
        rt[s], infections[s] = paths[epidemic.RT], paths[epidemic.INFECTIONS]
    return rt, np.concatenate([history, infections], axis=1)


def _susceptible_share(draws: Draws, day: int) -> Floats:
    population = draws.setup.population
    if np.isinf(population).all():
        return np.ones((len(draws), 1, len(population)))
    infected = draws.path("infections", slice(day)).sum(axis=1, keepdims=True)
    return np.maximum(1 - infected / population, epidemic.MIN_SUSCEPTIBLE)


def _baseline(draws: Draws, plan: Plan, susceptible: Floats, rng: Generator) -> Floats:
    """R_t without the feedback and depletion that the plan's own days will add.

    The first day's pull is what its R_t has beyond all other terms, and it fades as the walk does.
    """
    terms = _walk(draws, plan, rng) + _drivers(draws, plan, rng)
    if draws["change_probability"].any():
        terms = terms + reversals(draws, plan, rng)
    first_rt = draws.path("Rt", slice(plan.first, plan.first + 1))
    pull = np.log(first_rt / susceptible) - terms[:, :1]
    fading = draws.by_area("persistence") ** np.arange(len(plan.days))[:, None]
    return susceptible * np.exp(terms + pull * fading)


def _walk(draws: Draws, plan: Plan, rng: Generator) -> Floats:
    past, shape = draws.path("walk", plan.past), (len(draws), plan.n_future, draws.setup.n_areas)
    sd, probability = draws.by_area("step_size"), draws.by_area("change_probability")
    if probability.any():
        sd = np.where(rng.random(shape) < probability, draws.by_area("change_size"), sd)
    return continue_walk(past, sd * rng.standard_normal(shape), draws.by_area("persistence"))


def continue_walk(past: Floats, innovations: Floats, persistence: Floats) -> Floats:
    """The past of a reverting walk, followed by a step for each innovation."""
    walk = np.concatenate([past, innovations], axis=1)
    for t in range(past.shape[1], walk.shape[1]):
        walk[:, t] += persistence[:, 0] * walk[:, t - 1]
    return walk


def _drivers(draws: Draws, plan: Plan, rng: Generator) -> Floats:
    terms = plan.hold(draws.given("offset", 0.0, plan.past))
    if plan.covariates is not None:
        effects = draws["covariate_effects"].reshape(len(draws), -1)
        terms = terms + np.inner(effects, plan.covariates) + draws.by_area("intercept")
    if draws.setup.has_season:
        terms = terms + np.inner(draws["season_effects"], harmonics(plan.days))[..., None]
    if "shared_walk" in draws:
        terms = terms + _shared_walk(draws, plan, rng)
    return terms


def _shared_walk(draws: Draws, plan: Plan, rng: Generator) -> Floats:
    n_days, n_new = plan.first + len(plan.days), -(-plan.n_future // KNOT_SPACING)
    innovations = draws.by_area("shared_step_size") * rng.standard_normal((len(draws), n_new, 1))
    weekly = draws.by_area("persistence") ** KNOT_SPACING
    values = continue_walk(draws["shared_walk"][..., None], innovations, weekly)
    knots = draws.setup.knots[0] + KNOT_SPACING * np.arange(values.shape[1])
    before, share = interpolation(knots, n_days)
    before, share = before[plan.past], share[plan.past, None]
    return values[:, before] * (1 - share) + values[:, before + 1] * share
