"""Chains that go on give the draws of one longer run."""

import numpy as np
import pymc as pm
import pytest

import epimodels as em
from epimodels._core.component import components_of
from epimodels._inference.runs import Runs
from epimodels._inference.sample import _config
from tests.habits.zoo import FACTORIES, model_of
from tests.models.renewal.fitting import FIXED, GENERATION_TIME, daily

CHAINS = {"chains": 2, "cores": 1, "tune": 8, "progressbar": False, "initvals": [{}, {}]}


def assert_goes_on(model, steps, whole_options=(), **options):
    def run(draws, may_go_on, changes):
        runs = Runs(model, CHAINS | {"step": steps, "draws": draws} | changes, may_go_on=may_go_on)
        return runs, runs.first(np.random.default_rng(1))

    runs, result = run(2, True, options)
    for more in (1, 2):
        assert runs.can_go_on
        result = runs.extend(result, more)
    _, whole = run(5, False, dict(whole_options))
    for name, draws in whole.posterior.items():
        np.testing.assert_allclose(result.posterior[name], draws, rtol=1e-9, err_msg=name)
    assert set(result.sample_stats) == set(whole.sample_stats)


def steps_of(model):
    with model:
        return [step for each in components_of(model) for step in _config(each).steps]


@pytest.mark.parametrize("factory", FACTORIES)
def test_every_model_goes_on(factory):
    model = model_of(factory)
    assert_goes_on(model, steps_of(model))


def test_an_interruption_after_shared_tuning_keeps_the_finished_chains():
    def interrupt(trace, draw):
        if draw.chain == 1 and len(seen) > 40:
            raise KeyboardInterrupt
        seen.append(draw.draw_idx)

    seen, sizes = [], {"chains": 3, "cores": 1, "tune": 4, "draws": 30, "progressbar": False}
    with pytest.warns(em.ConvergenceWarning):
        result = em.sample(model_of("stochastic_seir"), callback=interrupt, random_seed=1, **sizes)
    assert (result.posterior.sizes["chain"], result.posterior.sizes["draw"]) == (2, 30)


@pytest.mark.parametrize("processes", [{}, {"cores": 2}])
def test_so_do_the_steps_that_pymc_adds_and_on_any_number_of_cores(processes):
    with em.renewal(daily([20, 24, 31, 28, 40, 47]), GENERATION_TIME, priors=FIXED) as model:
        pm.Normal("other", 100, 30)
        pm.Poisson("count", 50)
    options = {"target_accept": 0.6, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    whole = {"nuts": {"target_accept": 0.6}, "compile_kwargs": options["compile_kwargs"]}
    assert_goes_on(model, steps_of(model), whole, **options, **processes)
