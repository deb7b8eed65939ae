"""The slice step keeps a known distribution."""

import numpy as np
from scipy import stats

from zoo.numerics.slicing import first_bracket, shrunk


def moved(x, log_density, width, rng):
    height, bracket = log_density(x) - rng.standard_exponential(), first_bracket(rng)
    while bracket.trial and not log_density(x + width * bracket.trial) > height:
        bracket = shrunk(bracket, rng)
    return x + width * bracket.trial


def test_exact_draws_move_and_stay_exact():
    rng = np.random.default_rng(1)
    start = x = np.log(rng.gamma(2, size=2000))
    for _ in range(5):
        x = np.array([moved(value, lambda x: 2 * x - np.exp(x), 5, rng) for value in x])
    assert stats.kstest(x, stats.loggamma(2).cdf).pvalue > 0.01
    assert abs(np.corrcoef(start, x)[0, 1]) < 0.1


def test_a_slice_that_cannot_be_found_leaves_the_point_where_it_is():
    assert moved(3.0, lambda x: np.nan, 5, np.random.default_rng(1)) == 3.0
