"""`pm.do` and `pm.observe` act on every model and on what follows from its result, or raise."""

import pickle

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from pytensor.graph.traversal import ancestors

import epimodels as em
from epimodels._core.component import rebuild
from epimodels._core.fit import open_fit
from epimodels._core.interventions import observed_values
from tests.habits.zoo import (
    FACTORIES,
    NOISE,
    QUICK,
    SAVED,
    as_if_sampled,
    model_of,
    result_of,
    spec_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.ConvergenceWarning")
every_factory = pytest.mark.parametrize("factory", FACTORIES)


def one_draw(factory, name):
    return result_of(factory).posterior[name].to_numpy()[0, 0]


def reloaded(result, folder):
    em.save(result, folder / "fit.nc")
    return em.load(folder / "fit.nc")


def fewer_reports(factory):
    name = spec_of(factory).observed
    old = observed_values(model_of(factory), [name])[name]
    return name, (old * 0.6).astype(old.dtype)


@every_factory
@pytest.mark.parametrize("is_changed_before", [False, True])
def test_an_intervention_reaches_the_observations_or_names_one_that_would(
    factory, is_changed_before
):
    model = model_of(factory)
    if is_changed_before:
        model = pm.observe(pm.do(model, dict([NOISE[factory]])), dict([fewer_reports(factory)]))
    for name in [variable.name for variable in (*model.free_RVs, *model.deterministics)]:
        try:
            changed = pm.do(model, {name: one_draw(factory, name)})
        except em.InputError as error:
            advised = str(error).split("Intervene on `")[1].split("`")[0]
            assert model[advised] in model.free_RVs
        else:
            assert changed[name] in set(ancestors(changed.observed_RVs)), name


@pytest.mark.parametrize("name", ["Rt", "infections"])
def test_what_the_renewal_model_only_reports_is_refused_however_it_is_given(name):
    model = pickle.loads(cloudpickle.dumps(model_of("renewal")))
    for change, value in [(pm.do, 2 * model[name]), (pm.observe, one_draw("renewal", name))]:
        with pytest.raises(em.InputError, match=f"`{name}` is only reported.*on `path`"):
            change(model, {name: value})


@every_factory
def test_a_value_of_another_shape_is_refused(factory):
    name, values = fewer_reports(factory)
    with pytest.raises(em.InputError, match=f"`{name}` has shape"):
        pm.observe(model_of(factory), {name: values[:1]})
    path = spec_of(factory).latent[0]
    with pytest.raises(em.InputError, match=f"`{path}` has shape"):
        pm.do(model_of(factory), {path: one_draw(factory, path)[:-1]})


@every_factory
@pytest.mark.parametrize("change", [pm.do, pm.observe])
def test_a_fixed_parameter_is_used_as_if_priors_had_fixed_it(factory, change, tmp_path):
    fixed, call = dict([NOISE[factory]]), open_fit(result_of(factory)).call
    call.arguments["priors"] = {**(call.arguments["priors"] or {}), **fixed}
    expected = em.forecast(as_if_sampled(rebuild(call).model, factory), 3, random_seed=1)
    assert not expected.equals(em.forecast(result_of(factory), 3, random_seed=1))
    result = reloaded(as_if_sampled(change(model_of(factory), fixed), factory), tmp_path)
    xr.testing.assert_equal(em.forecast(result, 3, random_seed=1), expected)
    assert len(em.summary(result))


@every_factory
def test_a_fixed_path_is_sampled_around_and_continued(factory, tmp_path):
    path = spec_of(factory).latent[0]
    model = pm.do(model_of(factory), {path: one_draw(factory, path)})
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        result = reloaded(em.sample(model, **QUICK), tmp_path)
    assert path not in result.posterior
    assert len(em.summary(result))
    assert em.forecast(result, 2, random_seed=1).sizes["time"] == 2
    with pytest.raises(em.InputError, match=f"`{path}` was fixed"):
        em.compute_log_likelihood(result, progressbar=False)


@every_factory
def test_the_summary_shows_the_data_that_were_fitted(factory, tmp_path):
    name, values = fewer_reports(factory)
    result = as_if_sampled(pm.observe(model_of(factory), {name: values}), factory)
    for table in [
        em.summary(reloaded(result, tmp_path)),
        em.summary(result, model=model_of(factory)),
    ]:
        assert table[name].dropna().tolist()[-values.size :] == values.ravel().tolist()


@pytest.mark.parametrize("factory", ["changepoint_sir", "coupled_outbreaks"])
def test_a_forecast_goes_on_from_the_data_that_were_fitted(factory):
    fitted = as_if_sampled(pm.observe(model_of(factory), dict([fewer_reports(factory)])), factory)
    new, old = (
        em.forecast(each, 1, random_seed=1)["cases"] for each in (fitted, result_of(factory))
    )
    assert new.mean() < 0.9 * old.mean()


@every_factory
def test_an_expression_in_place_of_a_variable_needs_the_model(factory):
    model, name = model_of(factory), NOISE[factory][0]
    changed = pm.do(model, {name: 0.5 * pm.Uniform.dist(0.9, 1.0)})
    result = as_if_sampled(changed, factory)
    with pytest.raises(em.InputError, match=f"replaced `{name}` by an expression"):
        em.forecast(result, 1)
    assert len(em.summary(result, model=changed))


def test_chains_start_from_a_path_that_can_give_the_new_counts():
    model = pm.observe(em.stochastic_seir([1, 0, 0, 0, 1, 2], 1000), {"cases": [1, 1, 2, 1, 3, 2]})
    assert (em.sample(model, **QUICK).posterior["onsets"] > 0).all()


@pytest.mark.parametrize("name", ["Rt", "infections"])
def test_in_the_open_graph_a_path_that_was_fixed_is_the_one_shown(name, tmp_path):
    values = np.linspace(1, 2, len(model_of("rt").coords["time"]))
    result = as_if_sampled(pm.do(model_of("rt"), {name: values}), "rt")
    np.testing.assert_allclose(em.summary(reloaded(result, tmp_path))[name], values)


def test_an_update_keeps_an_intervention_and_refuses_other_observations():
    model, sizes = model_of("stochastic_seir"), {"n_parameters": 32, "n_particles": 32, "chains": 1}
    quiet = {"cores": 1, "random_seed": 1, "progressbar": False}
    result = em.sample_smc2(pm.do(model, {"dispersion": 7.0}), **sizes, **quiet)
    updated = em.update(result, [5], **quiet)
    assert "dispersion" not in updated.posterior
    assert (open_fit(updated).flat("dispersion") == 7).all()

    online = em.load(SAVED / "format1_stochastic_seir_online.nc")
    online.observed_data["cases"].values[3] += 1
    with pytest.raises(em.InputError, match=r"pm\.observe changed `cases`"):
        em.update(online, [5], **quiet)
