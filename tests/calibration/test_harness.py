import itertools
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import steps
from calibration import uniformity
from calibration.__main__ import run
from calibration.harness import N_KEPT, Case, replicates
from calibration.reuse import reusing_functions
from tests.steps.toy_models import AUTOREGRESSION


def autoregression(readings):
    with pm.Model() as model:
        level = steps.StateSpace("level", AUTOREGRESSION, [0.8, 1.0], n_times=len(readings))
        steps.Emission("reading", level, [0.3], observed=np.asarray(readings))
    return model


RIGHT = Case(
    name="autoregression",
    build=autoregression,
    template=np.zeros(4),
    draws=60,
    tune=5,
    sampling=lambda model: {"step": [steps.ParticleGibbs([model["level"]], model=model)]},
)


class IgnoresTheData(steps.ParticleGibbs):
    def step(self, point):
        path = np.array([*itertools.accumulate(self.rng.normal(size=4), lambda x, e: 0.8 * x + e)])
        return {**point, "level": path[:, None]}, [{"update_rate": 1.0}]


def test_a_right_sampler_passes_and_gets_its_figure(tmp_path, capsys):
    assert run(RIGHT, 25, 0, tmp_path)
    assert "level[3, 0]" in capsys.readouterr().out
    assert (tmp_path / "autoregression.png").stat().st_size > 1000


def test_only_the_log_likelihood_exposes_a_sampler_that_ignores_the_data():
    wrong = replace(
        RIGHT, sampling=lambda model: {"step": [IgnoresTheData([model["level"]], model=model)]}
    )
    table = uniformity.judge(replicates(wrong, 12), N_KEPT + 1)
    assert list(table.index[table.adjusted_p <= uniformity.LEVEL]) == ["log-likelihood"]


def test_data_that_are_never_kept_end_the_run(monkeypatch):
    monkeypatch.setattr("calibration.harness._MAX_ATTEMPTS", 2)
    with pytest.raises(RuntimeError, match="no usable data"):
        next(replicates(replace(RIGHT, keep=lambda data: False), 1))


def test_p_values_are_exact():
    every = np.array(list(itertools.product(range(3), repeat=6)))
    values = np.array([uniformity.p_value(ranks, 3) for ranks in every])
    for value in np.unique(values):
        assert np.mean(values <= value + 1e-12) == pytest.approx(value)


def test_ranks_leave_the_band_exactly_when_they_fail():
    rng, (lower, upper) = np.random.default_rng(0), uniformity.band(200, 20, 0.2)
    for ranks in rng.integers(20, size=(100, 200)):
        counts = uniformity.counts_up_to(ranks, 20)
        is_inside = ((lower <= counts) & (counts <= upper)).all()
        assert is_inside == (uniformity.p_value(ranks, 20) > 0.2)


@pytest.mark.parametrize(("bias", "spread"), [(0.5, 1), (0, 0.5), (0, 2.5)])
def test_biased_narrow_and_wide_posteriors_fail(bias, spread):
    rng = np.random.default_rng(0)
    ranks = (rng.normal(bias, spread, (200, N_KEPT)) < rng.normal(size=(200, 1))).sum(axis=1)
    assert uniformity.p_value(ranks, N_KEPT + 1) < uniformity.LEVEL / 10


def test_only_equal_and_stateless_graphs_share_a_function():
    def compiled(factor):
        x = pt.scalar("x")
        return pytensor.function([x], x * factor, mode="FAST_COMPILE")

    with reusing_functions():
        assert compiled(2.0) is compiled(2.0)
        assert compiled(3.0)(1.0) == 3
        settable = pytensor.shared(2.0)
        assert compiled(settable) is not compiled(settable)
