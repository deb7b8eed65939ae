"""The filter in plain numbers against one large multivariate normal."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from zoo.models.dynamic.fast.level import draw_level, filter_level, level_density
from zoo.numerics.logarithms import add_log

STEPS = np.array(
    [[np.nan, 1.2, 0.4, np.nan, 3.9, 4.4, 3.1], [0, 0, 0, 0, 2.5, 0, 0], [0, 0, 0, 0, 4.0, 0, 0]], dtype=float
)
SEEN = ~np.isnan(STEPS[0])
UNKNOWNS = [(0.7, 0.2, 1.0, 3.0), (0.7, 0.0, 1.0, 3.0), (0.7, 0.2, -1.0, 0.0), (0.7, 0.0, 1.0, 0.0)]


def prior_of_level(W, m, C):
    variances = C + np.r_[0, np.cumsum(W + STEPS[2])]
    return m + np.r_[0, np.cumsum(STEPS[1])], np.minimum.outer(variances, variances)


def log_likelihood(unknowns):
    (mean, covariance), at = prior_of_level(*unknowns[1:]), 1 + np.flatnonzero(SEEN)
    covariance = covariance[np.ix_(at, at)] + unknowns[0] * np.eye(len(at))
    return stats.multivariate_normal(mean[at], covariance).logpdf(STEPS[0, SEEN])


@pytest.mark.parametrize("unknowns", UNKNOWNS)
def test_the_likelihood_and_its_gradient(unknowns):
    value, slopes = level_density(np.array(unknowns), STEPS)
    assert value == pytest.approx(log_likelihood(unknowns))
    np.testing.assert_allclose(slopes, optimize.approx_fprime(unknowns, log_likelihood), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("unknowns", UNKNOWNS)
def test_the_drawn_levels_have_the_conditional_normals_moments(unknowns):
    moments, rng, count = np.empty((2, 8)), np.random.default_rng(1), 20_000
    filter_level(STEPS, *unknowns, moments)
    draws = np.array([draw_level(STEPS, unknowns[1], moments, rng) for _ in range(count)])

    (mean, covariance), at = prior_of_level(*unknowns[1:]), 1 + np.flatnonzero(SEEN)
    gain = covariance[:, at] @ np.linalg.inv(covariance[np.ix_(at, at)] + unknowns[0] * np.eye(len(at)))
    mean, covariance = mean + gain @ (STEPS[0, SEEN] - mean[at]), covariance - gain @ covariance[at]
    error = np.sqrt(covariance.diagonal() / count)
    assert (abs(draws.mean(axis=0) - mean) <= 4 * error + 1e-9).all()
    assert (abs(np.cov(draws.T) - covariance) <= 4 * np.outer(error, error) * np.sqrt(2 * count) + 1e-9).all()


@given(st.lists(st.floats(1e-300, 1e300), max_size=50))
def test_a_sum_of_logarithms_neither_overflows_nor_underflows(factors):
    total, product = 0.0, 1.0
    for factor in factors:
        total, product = add_log(total, product, factor)
    assert total + math.log(product) == pytest.approx(sum(map(math.log, factors)), abs=1e-9)
