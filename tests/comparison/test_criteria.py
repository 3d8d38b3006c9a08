"""WAIC, leave-future-out and the table of models."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy.special import logsumexp

import epimodels as em
from epimodels._utils.arviz_compat import USES_DATATREE, set_group
from tests.comparison import autoregression as toy

READINGS = toy.simulate(80)
NO_MEMORY = toy.GRID[toy.GRID[:, 0] == 0]


def fit(readings=READINGS, kind="marginal", **options):
    """A result with its exact log-likelihood."""
    result = toy.exact_fit(readings, **options)
    values = (
        result.posterior["path"].isel(value=0, drop=True).copy(data=toy.exact_pointwise(result))
    )
    set_group(result, "log_likelihood", xr.Dataset({"reading": values.assign_attrs(kind=kind)}))
    return result


def test_waic_follows_its_formula_and_prints():
    result = fit()
    values = result.log_likelihood["reading"].to_numpy().reshape(1000, -1)
    pointwise = np.log(np.exp(values).mean(axis=0)) - values.var(axis=0)
    criterion = em.waic(result)
    np.testing.assert_allclose(criterion.elpd_i, pointwise)
    assert criterion.se == pytest.approx(np.sqrt(80) * pointwise.std())
    assert em.waic(result, scale="deviance").elpd == pytest.approx(-2 * pointwise.sum())
    assert f"elpd_waic{pointwise.sum():.2f}" in str(criterion).replace(" ", "")


@pytest.mark.skipif(USES_DATATREE, reason="ArviZ 1 has no WAIC")
@pytest.mark.parametrize("scale", ["log", "deviance"])
def test_waic_equals_arviz(scale):
    ours, theirs = em.waic(fit(), scale=scale), az.waic(fit(), pointwise=True, scale=scale)
    for name in ("elpd_waic", "se", "p_waic", "waic_i", "n_samples", "n_data_points", "warning"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-12)
    assert str(ours) == str(theirs)


def test_leave_future_out_matches_exact_refits_and_is_not_loo():
    so_far = logsumexp(toy.kalman(READINGS, *toy.GRID.T)[0].cumsum(axis=1), axis=0)
    exact, result = np.diff(so_far)[-25:], fit(n_draws=40_000)
    criterion = em.lfo(result, min_observations=55, model=toy.build(READINGS))
    assert list(criterion.elpd_i["time"]) == list(range(55, 80))
    np.testing.assert_allclose(criterion.elpd_i, exact, atol=0.01)
    values = result.log_likelihood["reading"].to_numpy().reshape(40_000, -1)[:, -25:]
    assert np.abs(-np.log(np.exp(-values).mean(axis=0)) - exact).max() > 0.03
    assert "elpd_lfo" in str(criterion)


def test_leave_future_out_says_when_it_cannot_refit():
    with pytest.warns(UserWarning, match="unreliable at 1, 2"):
        assert em.lfo(fit(), min_observations=1, model=toy.build(READINGS)).warning


def test_leave_future_out_refuses_a_path_that_has_seen_the_future():
    with pytest.raises(em.InputError, match="path integrated out"):
        em.lfo(fit(kind="conditional"))


@pytest.mark.filterwarnings("ignore:Leave-future-out is unreliable")
@pytest.mark.parametrize("by", ["loo", "waic", "lfo"])
def test_the_generating_model_wins_and_arviz_draws_the_table(by):
    results = {"white noise": fit(grid=NO_MEMORY), "persistent": fit()}
    table = em.compare(results, by, models=dict.fromkeys(results, toy.build(READINGS)))
    assert list(table.index) == ["persistent", "white noise"]
    assert table["weight"].sum() == pytest.approx(1)
    assert table["weight"].iloc[0] > 0.8
    assert abs(table["elpd_diff"].iloc[1]) == pytest.approx(-table["elpd"].diff().iloc[1])
    az.plot_compare(table)
    assert "white noise" in [label.get_text() for label in plt.gca().get_yticklabels()]
    plt.close("all")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: fit(READINGS[:-1]), "only one has time 79"),
        (lambda: fit(index=range(1, 81)), "only one has time 0, 80"),
        (lambda: fit(np.where(np.arange(80) == 3, 9, READINGS)), "at 3 one has .* the other 9"),
        (lambda: fit(kind="conditional"), "only one has the path integrated out"),
    ],
)
def test_different_observations_are_refused(other, message):
    with pytest.raises(em.InputError, match=message):
        em.compare({"a": fit(), "b": other()})


def test_one_model_is_no_comparison():
    with pytest.raises(em.InputError, match="two or more"):
        em.compare({"a": fit()})
