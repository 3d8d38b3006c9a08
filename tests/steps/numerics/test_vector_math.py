import numpy as np

from steps.numerics.vector_math import exp, log


def test_exp_and_log_match_the_library_across_their_range():
    powers = np.random.default_rng(0).uniform(-700, 700, 2000)
    np.testing.assert_allclose([exp(x) for x in powers], np.exp(powers), rtol=1e-15)
    numbers = np.append(np.exp(powers), 1 + np.linspace(-0.5, 0.5, 2000))
    np.testing.assert_allclose([log(x) for x in numbers], np.log(numbers), rtol=1e-15)


def test_their_limits_keep_their_meaning():
    assert [exp(-np.inf), exp(np.inf), log(0.0), log(np.inf)] == [0, np.inf, -np.inf, np.inf]
    assert np.isnan([exp(np.nan), log(np.nan)]).all()
