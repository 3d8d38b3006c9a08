"""A result's record keeps `pm.X.dist(...)` priors, which an update needs."""

import json

import numpy as np
import pymc as pm
import pytest

import epimodels as em
from epimodels._core.priors import Unrecorded
from epimodels._core.serialize import DISTRIBUTIONS, from_plain, to_plain
from steps.graph.evaluation import Batched


def example_of(distribution):
    usual = {"lower": 1, "c": 2, "upper": 4, "p": 0.3, "q": 0.4, "n": 5}
    keywords = [
        keyword.removeprefix("1/")
        for keyword in DISTRIBUTIONS[distribution].split()
        if keyword != "-"
    ]
    arguments = {key: usual.get(key, 1.25 + i / 4) for i, key in enumerate(keywords)}
    special = {"Dirichlet": {"a": [1, 2]}, "Categorical": {"p": [0.2, 0.8]}}
    special["Wald"] = {"mu": 2.0, "lam": 1.5, "alpha": 0.5}
    special["MvNormal"] = {"mu": [1, 2], "cov": [[2, 1], [1, 3]]}
    return getattr(pm, distribution).dist(**special.get(distribution, arguments))


def test_every_listed_prior_survives_the_record():
    others = [pm.Truncated.dist(pm.Gamma.dist(2, 4), upper=3), pm.Normal.dist([1, 2], shape=(3, 2))]
    for prior in (*map(example_of, DISTRIBUTIONS), *others, pm.TruncatedNormal.dist(0, 1, lower=0)):
        again = from_plain(json.loads(json.dumps(to_plain(prior))))
        assert type(again.owner.op) is type(prior.owner.op)
        assert again.type.shape == prior.type.shape
        value = pm.distributions.distribution.support_point(prior).astype(prior.dtype)
        before, after = Batched([], [pm.logp(one, value) for one in (prior, again)])()
        assert np.isfinite(before).all(), prior
        np.testing.assert_allclose(before, after)


def test_a_prior_that_depends_on_a_variable_is_not_recorded():
    with pm.Model():
        mean = pm.Normal("mean")
    for prior in (mean, pm.Normal.dist(mean), pm.Normal.dist(pm.Normal.dist())):
        assert isinstance(from_plain(to_plain(prior)), Unrecorded)
    with pytest.raises(em.InputError, match="needs a newer epimodels"):
        from_plain({**to_plain(pm.Normal.dist()), "law": "Model"})
