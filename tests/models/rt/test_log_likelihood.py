"""The Gaussian-sum filter, against a plain particle filter that shares none of its code."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import epimodels as em
from epimodels._core.fit import open_fit
from epimodels.models.rt.log_likelihood import Filters
from tests.models.rt.variety import DELAY, GENERATION, by_area, counts, uncompiled, wave

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.DataWarning")
QUIETLY = {"progressbar": False, "random_seed": 0}
FIXED = {
    "step_size": 0.04,
    "persistence": 0.9,
    "initial_spread": 0.2,
    "change_probability": 0.03,
    "change_size": 0.5,
    "feedback": 0.02,
    "long_run_level": 50.0,
    "seed_level": 120.0,
    "seed_growth": 0.02,
    "noise_sd": 0.1,
    "noise_persistence": 0.7,
    "dispersion": 60.0,
    "outlier_probability": 0.02,
}
N_DAYS, SHARE, POPULATION = 35, 0.5, 20_000
OFFSET, IMPORTS = 0.1 * wave(N_DAYS), counts(N_DAYS, 2)


def fitted(model, draws=2):
    options = {"tune": draws, "chains": 1, "compute_convergence_checks": False}
    return em.sample(model, draws=draws, **options, **QUIETLY)


def particle_filter(cases, length, noise_sd, n=100_000):
    """Each count is a total of so many days."""
    p, rng, values = FIXED, np.random.default_rng(0), []
    recent = np.tile(p["seed_level"] * np.exp(-p["seed_growth"] * np.arange(4)), (n, 1))
    walk, noise = rng.normal(0, p["initial_spread"], n), rng.normal(0, noise_sd, n)
    infected, total, imports = np.zeros(n), np.zeros(n), np.r_[np.zeros(4), IMPORTS]
    for t in range(N_DAYS):
        pressure = (recent + imports[t : t + 4][::-1]) @ GENERATION[1:]
        if t:
            is_change = rng.random(n) < p["change_probability"]
            walk = rng.normal(0.9 * walk, np.where(is_change, p["change_size"], p["step_size"]))
            walk -= p["feedback"] * np.log(pressure / p["long_run_level"])
            noise = rng.normal(0.7 * noise, noise_sd * np.sqrt(1 - 0.7**2))
        today = np.exp(walk + OFFSET.iloc[t]) * pressure * (1 - infected / POPULATION).clip(1e-6)
        recent, infected = np.column_stack([today, recent[:, :-1]]), infected + today
        total = total * (t % length > 0) + SHARE * np.exp(noise) * (recent[:, :3] @ DELAY)
        if (t + 1) % length == 0 and not np.isnan(count := cases.iloc[t // length]):
            size, both = p["dispersion"] * length, total + count
            weights = 0.98 * stats.nbinom.pmf(count, size, size / (size + total))
            weights += 0.02 * 2 * total * (total + 1) / (both * (both + 1) * (both + 2))
            values.append(np.log(weights.mean()))
            kept = np.searchsorted(weights.cumsum(), (np.arange(n) + 0.5) / n * weights.sum())
            recent, walk, noise, infected = recent[kept], walk[kept], noise[kept], infected[kept]
    return np.array(values)


def with_a_fall():
    cases = (counts(N_DAYS) * np.exp(-0.25 * (np.arange(N_DAYS) - 14).clip(0))).round()
    cases.iloc[5], cases.iloc[9] = np.nan, 400
    return cases


@pytest.mark.parametrize(
    ("cases", "length", "noise_sd", "tolerance"),
    [(with_a_fall(), 1, 0.1, 0.06), (counts(N_DAYS).rolling(7).sum().iloc[6::7], 7, 0.0, 0.25)],
)
def test_the_filter_agrees_with_a_particle_filter(cases, length, noise_sd, tolerance):
    """The counts surprise the model, which is where a Gaussian does worst."""
    given = {"offset": OFFSET, "imported": IMPORTS, "ascertainment": SHARE, "weekday": False}
    priors = {k: v for k, v in FIXED.items() if noise_sd or not k.startswith("noise")}
    model = em.rt(
        cases, GENERATION, DELAY, population=POPULATION, priors=priors, totals=length > 1, **given
    )
    result = em.compute_log_likelihood(fitted(model), **QUIETLY)
    found, expected = result.log_likelihood["cases"][0, 0], particle_filter(cases, length, noise_sd)
    np.testing.assert_allclose(found, expected, atol=tolerance)
    assert float(found.sum()) == pytest.approx(expected.sum(), abs=0.5)


def test_the_regression_follows_the_filter_and_is_comparable_with_the_papers_model():
    cases = counts(20)
    cases.iloc[7] = np.nan
    ours = fitted(model := em.rt(cases, GENERATION, DELAY, weekday=False), draws=150)
    found = em.compute_log_likelihood(ours, n_filters=60, **QUIETLY).log_likelihood["cases"]
    assert "regression" in found.attrs["method"]
    filters = Filters(open_fit(ours, model))
    exact = np.array([filters.run(sample, 0)[cases.notna()] for sample in range(150)])
    assert np.square(found[0] - exact).mean() < 0.1 * exact.var(axis=0).mean()

    theirs = fitted(em.renewal(cases, GENERATION, DELAY, weekday=False), draws=40)
    table = em.compare({"rt": ours, "renewal": theirs}, by="waic", random_seed=0)
    assert set(table.index) == {"rt", "renewal"}
    assert (
        ours.log_likelihood["cases"][0, 0].indexes.keys()
        == theirs.log_likelihood["cases"][0, 0].indexes.keys()
    )
    assert np.isfinite(em.lfo(ours, refit=False, min_observations=16, **QUIETLY).elpd_i).all()


def test_each_area_has_its_own_values():
    cases, deaths = by_area(12, 30), by_area(12, 3)
    cases.iloc[3, 1] = deaths.iloc[3, 1] = np.nan
    streams = {"deaths": (deaths, DELAY)}
    result = fitted(em.rt(cases, GENERATION, DELAY, weekday=False, streams=streams))
    found = em.compute_log_likelihood(result, **QUIETLY).log_likelihood["cases"]
    assert found.attrs["method"].endswith("each area given the shared walk")
    assert found.sizes["observation"] == cases.count().sum()
    # Larger counts are each less probable.
    north, west = (found.where(found.area == area).mean() for area in ("north", "west"))
    assert -9 < west < north < -4


def test_a_users_offset_is_a_parameter_but_a_likelihood_on_the_path_is_refused():
    with pm.Model() as model, uncompiled():
        offset = pm.Normal("effect", 0, 0.1) * wave(12).to_numpy()
        em.rt(counts(12), GENERATION, DELAY, offset=offset, weekday=False, priors=FIXED)
        result = em.compute_log_likelihood(fitted(model), model=model, **QUIETLY)
        assert result.log_likelihood["cases"].std("draw").min() > 1e-6
        pm.Normal("survey", model["Rt"][5], 0.3, observed=1.0)
    with pytest.raises(NotImplementedError, match="survey"):
        em.compute_log_likelihood(result, model=model, **QUIETLY)
