"""What users bring gives the right model, or a message that names the fault."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epimodels as em
from epimodels._core.component import components_of
from epimodels.models.coupled_outbreaks.data.constraints import _extremes
from epimodels.models.coupled_outbreaks.data.panel import as_stages
from tests.models.coupled_outbreaks.tables import LINKS, build, long_table

_rng = np.random.default_rng(0)
DATA = long_table(_rng.poisson(3, (6, 3)), x=_rng.normal(size=(6, 3)), size=[1.0, 2.0, 6.0])
MATRIX = pd.DataFrame([[0, 0, 0], [1, 0, 0], [0.5, 2, 0]], list("abc"), list("abc"))


def panel_of(data=DATA, **arguments):
    return components_of(build(data, **arguments))[0].setup.panel


def changed(column, row, value):
    data = DATA.astype({column: object})
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    "neighbours",
    [
        LINKS[::-1],
        LINKS.rename(columns={"neighbour": "Neighbor"}),
        MATRIX,
        MATRIX.loc[list("cab"), list("bca")],
        MATRIX[list("cba")].reset_index(),
    ],
)
def test_links_are_matched_by_label(neighbours):
    panel = panel_of(DATA.sample(frac=1, random_state=1), neighbours=neighbours)
    np.testing.assert_array_equal(panel.links.toarray(), MATRIX)
    np.testing.assert_array_equal(panel.counts.T.ravel(), DATA["count"])


ON_X = {"effects": {"onset": ["x"]}}


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        (DATA, {"neighbours": LINKS.replace({"a": "z"})}, "'z', which the data do not have"),
        (DATA, {"neighbours": MATRIX.rename(index={"c": "q"})}, "'q', which the data"),
        (DATA, {"neighbours": MATRIX.to_numpy()}, "unlabelled"),
        (DATA, {"neighbours": pd.concat([LINKS, LINKS[:1]])}, "'b' to 'a' is listed twice"),
        (DATA, {"neighbours": LINKS.assign(weight=[1, np.nan, 1])}, "'c' to 'a' needs a weight"),
        (DATA, {"neighbours": MATRIX + np.eye(3)}, "'a' to 'a' joins an area to itself"),
        (DATA, {"neighbours": LINKS.rename(columns={"weight": "km"})}, "'km'"),
        (pd.concat([DATA, DATA[4:5]]), {}, "more than one row for 'b' at 2021-01-11"),
        (changed("x", 5, np.nan), ON_X, "'x' is missing for 'c' at 2021-01-11"),
        (DATA.drop(5), ON_X, "'x' is missing for 'c' at 2021-01-11"),
        (changed("x", 5, "high"), ON_X, "'c' at 2021-01-11 it has 'high'"),
        (DATA.assign(x=2.0), ON_X, "always 2"),
        (changed("count", 5, 1.5), {}, "counts, but does not for 'c'"),
        (changed("area", 5, None), {}, "'area' is empty in row 5"),
        (DATA[:6], {}, "2 times"),
        (DATA["count"], {}, "must be a DataFrame"),
        (DATA, {"effects": {"onset": ["sise"]}}, "did you mean 'size'"),
        (DATA, {"effects": {"onsett": ["x"]}}, "did you mean 'onset'"),
        (DATA, {"effects": {"onset": ["neighbours"]}}, "must say who"),
        (DATA, {"states": ("absent", "endemic"), "effects": {"persistence": "x"}}, "one minus"),
        (DATA, {"states": ("absent", "outbreak")}, "states= must be"),
        (DATA, {"min_duration": {"outbreak": 0}}, "from 1 to"),
        (DATA, {"min_duration": {"epidemic": 2}}, "'epidemic'"),
        (DATA, {"blocks": [["a", "z"]]}, "'z'"),
        (DATA, {"blocks": [["a", "a"]]}, "distinct"),
        (DATA, {"priors": {"onset_intercpt": 0}}, "onset_intercept"),
        (DATA, {"priors": {"endemic_autoregression": 1, "outbreak_autoregression": 1}}, "apart"),
    ],
)
def test_bad_input_is_named(data, arguments, message):
    with pytest.raises(em.InputError, match=message):
        build(data, **arguments)


def test_covariates_are_centred_unless_binary_and_the_first_time_may_lack_them():
    data = changed("x", 0, np.nan).assign(flag=lambda table: table["size"] > 1).drop(7)
    data["x"] = data["x"].astype(float).groupby(data["week"]).transform("max")
    panel = panel_of(data, effects={"onset": ["x", "size", "flag"]})
    x, size, flag = panel.design[2:, :, 1:]
    assert x.mean() == pytest.approx(0)
    np.testing.assert_array_equal(size, np.repeat([[-2], [-1], [3]], 5, axis=1))
    np.testing.assert_array_equal(flag[:, 0], [0, 1, 1])
    assert np.isnan(panel.counts[1, 2])


def test_assumptions_are_warned_of():
    with pytest.warns(em.DataWarning, match="negative for 'c' at 2021-01-11"):
        assert np.isnan(panel_of(changed("count", 5, -2)).counts[2, 1])
    with pytest.warns(em.DataWarning, match="not coupled"):
        build(DATA, neighbours=LINKS, **ON_X)


def test_default_priors_of_the_transitions():
    model = build(DATA, neighbours=LINKS, effects={"onset": ["size", "neighbours"]})
    found = pm.logp(model["onset_effects"], [0.7, 0.7]).eval()
    cauchy = pm.Cauchy.dist(0, 2.5 / (2 * np.std([1, 2, 6])))
    expected = [
        pm.logp(distribution, 0.7).eval() for distribution in (cauchy, pm.Normal.dist(0, 0.36))
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_forms_have_the_papers_stages():
    assert as_stages(("absent", "endemic", "outbreak"), None).state.tolist() == [
        0,
        1,
        1,
        2,
        2,
        2,
        2,
    ]
    assert as_stages(("endemic", "outbreak"), 1).parts[:2] == ["onset", "persistence"]
    assert as_stages(("absent", "endemic"), None).moves.tolist() == [[0, 1], [2, 0]]


@given(st.integers(0, 1000), st.integers(1, 7))
def test_a_linear_function_is_least_at_one_of_the_extremes(seed, rank):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 4, (30, rank)) @ rng.normal(size=(rank, 8))
    directions = rng.normal(size=(8, 50))
    np.testing.assert_allclose(
        (_extremes(points) @ directions).min(0), (points @ directions).min(0)
    )


def test_totals_at_uneven_intervals_are_refused():
    a_day_late = DATA.replace({"week": {pd.Timestamp("2021-01-18"): pd.Timestamp("2021-01-19")}})
    with pytest.raises(em.InputError, match="uneven intervals, and this model cannot fit"):
        build(a_day_late)
