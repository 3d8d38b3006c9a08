"""Results that were cut, that never moved, or whose log-likelihoods are of unlike kinds."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import epimodels as em
from epimodels._core.component import rebuild
from epimodels._core.fit import open_fit
from epimodels._core.registry import spec_named
from epimodels._utils.arviz_compat import from_groups, groups_of, set_group
from tests.habits.zoo import (
    FACTORIES,
    NOISE,
    SAVED,
    model_of,
    repeated,
    result_of,
    spec_of,
    with_posterior,
)
from tests.models.rt.prior_fits import as_result

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.ConvergenceWarning")
every_factory = pytest.mark.parametrize("factory", FACTORIES)


def cut(result, **selection):
    groups = groups_of(result).items()
    return from_groups({k: group.isel(selection, missing_dims="ignore") for k, group in groups})


@every_factory
def test_a_result_cut_in_time_is_refused_by_whatever_takes_one(factory, tmp_path):
    result, model = cut(result_of(factory), time=slice(8)), model_of(factory)
    for call in [
        lambda: em.forecast(result, 2),
        lambda: em.forecast(result, 2, model=model),
        lambda: em.summary(result),
        lambda: em.plot(result),
        lambda: em.report(result, tmp_path / "report.html"),
        lambda: em.compute_log_likelihood(result, progressbar=False),
        lambda: em.evidence(result),
        lambda: em.forecast(cut(result_of(factory), time=slice(None, None, -1)), 2, model=model),
        lambda: em.forecast(cut(result_of(factory), time=-1), 2, model=model),
    ]:
        with pytest.raises(em.InputError, match="cut or reordered along `time`"):
            call()


def test_each_component_is_judged_by_its_own_times():
    with pm.Model() as model:
        for name, n_days in [("north", 9), ("south", 7)]:
            em.renewal(np.full(n_days, 9), [0, 1], name=name)
    result = as_result(model)
    assert len(em.summary(result, name="south")) == 7
    with pytest.raises(em.InputError, match="along `south::time`"):
        em.summary(cut(result, **{"south::time": slice(5)}), name="south")


def test_one_cut_to_some_areas_is_refused_and_so_is_an_online_one():
    with pytest.raises(em.InputError, match="along `area`: it has 3 of the model's 8"):
        em.outbreak_probabilities(cut(result_of("coupled_outbreaks"), area=slice(3)))
    with pytest.raises(em.InputError, match="along `time`"):
        em.update(cut(em.load(SAVED / "format1_stochastic_seir_online.nc"), time=slice(8)), [5])


@every_factory
@pytest.mark.parametrize("selection", [{"draw": slice(1, 3)}, {"chain": 0, "draw": [1, 3]}])
def test_chains_and_draws_can_be_cut(factory, selection):
    result = cut(result_of(factory), **selection)
    assert dict(em.forecast(result, 3, random_seed=1).sizes).items() >= {("draw", 2), ("time", 3)}
    assert em.summary(result).index.equals(em.summary(result_of(factory)).index)


@every_factory
def test_chains_that_never_moved_have_not_converged(factory):
    result = with_posterior(result_of(factory), lambda p: repeated(p, np.zeros((2, 20), int)))
    diagnostics = em.convergence(result)
    assert not diagnostics
    assert diagnostics.table.r_hat[NOISE[factory][0]] == np.inf
    assert f"{spec_of(factory).latent[0]} never moved" in str(diagnostics)


def mixed(posterior):
    """Chains in which everything has converged."""
    rng = np.random.default_rng(1)
    chains = repeated(posterior, rng.integers(4, size=(2, 600)))
    return chains.map(lambda x: x + rng.normal(size=x.shape) if x.dtype.kind == "f" else x)


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_one_entry_is_enough_unless_the_model_makes_it_constant(value):
    result = with_posterior(result_of("renewal"), mixed)
    assert em.convergence(result)
    result.posterior["Rt"].values[..., 0] = value
    assert "for Rt (inf)" in str(em.convergence(result))
    call = open_fit(result).call
    call.arguments["priors"] |= {"min_initial_Rt": 1.0, "max_initial_Rt": 1.0}
    assert bool(em.convergence(result, model=rebuild(call).model)) == (value == 1)


@pytest.mark.parametrize("factory", [name for name in FACTORIES if spec_named(name).log_likelihood])
@pytest.mark.filterwarnings("ignore")
def test_a_fit_does_not_beat_itself_by_the_kind_of_its_log_likelihood(factory):
    picks = np.random.default_rng(1).integers(4, size=(2, 20))
    ours, theirs = (with_posterior(result_of(factory), lambda p: repeated(p, picks)) for _ in "ab")
    em.compute_log_likelihood(ours, random_seed=1, progressbar=False)
    options = {"progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    pm.compute_log_likelihood(theirs, model=model_of(factory), **options)
    before = groups_of(theirs)["log_likelihood"].copy(deep=True)
    table = em.compare({"ours": ours, "theirs": theirs}, by="waic", random_seed=1)
    assert table.elpd["theirs"] == pytest.approx(table.elpd["ours"])
    assert groups_of(theirs)["log_likelihood"].identical(before)

    set_group(theirs, "posterior", groups_of(theirs)["posterior"].drop_attrs())
    with pytest.raises(em.InputError, match="only one has the path integrated out"):
        em.compare({"ours": ours, "theirs": theirs})


@pytest.mark.filterwarnings("ignore:.*Pareto", "ignore::RuntimeWarning")
def test_poisson_reports_of_overdispersed_counts_rank_last_with_sound_values():
    means = 3000 * np.exp(np.sin(np.arange(25) / 8))
    cases, results = np.random.default_rng(1).negative_binomial(10, 10 / (10 + means)), {}
    delays = em.Delay.gamma(mean=4, sd=2), em.Delay.gamma(mean=5, sd=2)
    short = {"draws": 50, "tune": 40, "chains": 2, "cores": 1, "compute_convergence_checks": False}
    quiet = {"random_seed": 1, "progressbar": False}
    for kind in ("poisson", "negative_binomial"):
        results[kind] = em.sample(em.renewal(cases, *delays, observation=kind), **short, **quiet)

    def total(**options):
        result = em.compute_log_likelihood(results["poisson"], **options, **quiet)
        return float(result.log_likelihood["cases"].sum("time").mean())

    given_the_path = total(kind="conditional")
    with pytest.warns(em.ConvergenceWarning, match="too far from the data"):
        assert 1.3 * given_the_path < total() < given_the_path
    rival = em.compute_log_likelihood(results["negative_binomial"], **quiet)
    assert rival.log_likelihood["cases"].attrs["filters"] == "free"
    table = az.compare(results)
    assert list(table.index) == ["negative_binomial", "poisson"]
    assert table["weight"].iloc[0] > 0.8


class ThreeEntries:
    """As much of a `Prior` of pymc-extras as a factory reads."""

    distribution, parameters, dims = "Uniform", {"lower": 0.1, "upper": 0.2}, ("three",)

    def create_variable(self, name):
        pm.modelcontext(None).add_coord("three", range(3))
        return pm.Uniform(name, **self.parameters, dims=self.dims)


@every_factory
def test_a_prior_object_of_another_shape_is_refused_for_every_parameter(factory):
    call, model = open_fit(result_of(factory)).call, model_of(factory)
    names = {rv.name for rv in model.free_RVs} - set(spec_of(factory).latent[:1])
    for name in sorted(names - {"change", "reporting_noise"}):
        call.arguments["priors"] = {name: ThreeEntries()}
        with pytest.raises(
            em.InputError, match=rf"priors\['{name}'\] (has shape \(3,\)|.*no dims)"
        ):
            rebuild(call)


def test_so_is_a_variable_whose_length_is_known_only_from_its_dimension():
    with pm.Model(coords={"three": range(3)}):
        priors = {"weekday_effect": pm.HalfFlat("effects", dims="three")}
        with pytest.raises(em.InputError, match=r"shape \(3,\), and the parameter has \(7,\)"):
            em.renewal(np.full(14, 9), [0, 1], weekday=True, priors=priors)
