from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from tests.numerics.systems import dense_posterior, random_parts, with_gaps
from zoo.numerics.backward import smooth
from zoo.numerics.forward import kalman_filter
from zoo.numerics.system import System


def squared(roots):
    return roots @ roots.swapaxes(-1, -2)


def statsmodels_smoother(system, y):
    F, V, G, c, W, m0, C0 = system[:7]
    model = KalmanSmoother(y.shape[1], len(m0), tolerance=0)
    model.bind(y.copy())
    model["design"] = np.moveaxis(F, 0, -1)
    model["obs_cov"] = np.moveaxis([np.diag(row) for row in V], 0, -1)
    model["selection"] = np.eye(len(m0))
    # statsmodels dates a transition by the step that it leaves.
    for name, part in {"transition": G, "state_intercept": c, "state_cov": W}.items():
        model[name] = np.moveaxis(np.roll(part, -1, axis=0), 0, -1)
    model.initialize_known(G[0] @ m0 + c[0], G[0] @ C0 @ G[0].T + W[0])
    return model.smooth()


@pytest.mark.parametrize(("p", "k"), [(1, 1), (1, 4), (2, 6), (5, 2)])
def test_filter_and_smoother_match_statsmodels(p, k):
    rng = np.random.default_rng(1)
    system, y = System.of(**random_parts(rng, 200, p, k)), with_gaps(rng, 200, p)
    ours, theirs = kalman_filter(system, y), statsmodels_smoother(system, y)
    mean, covariance = smooth(ours)
    pairs = [
        (ours.log_density.sum(), theirs.llf),
        (ours.f[:, 0], np.einsum("tk,kt->t", system.F[:, 0], theirs.predicted_state[:, :-1])),
        (ours.Q[:, 0], theirs.forecasts_error_cov[0, 0]),
        (ours.m[1:], theirs.filtered_state.T),
        (squared(ours.L[1:]), theirs.filtered_state_cov.T),
        (mean[1:], theirs.smoothed_state.T),
        (covariance[1:], theirs.smoothed_state_cov.T),
    ]
    for found, expected in pairs:
        assert_allclose(found, expected, rtol=0, atol=1e-10)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(seed=st.integers(0, 2**32), p=st.integers(1, 3), k=st.integers(1, 4), rank=st.integers(0, 4))
def test_likelihood_is_the_joint_normal_density_even_with_singular_variances(seed, p, k, rank):
    rng = np.random.default_rng(seed)
    system, y = System.of(**random_parts(rng, 12, p, k, rank)), with_gaps(rng, 12, p)
    assert_allclose(kalman_filter(system, y).log_density.sum(), dense_posterior(system, y)[0], rtol=1e-9)


def test_each_block_discounts_its_own_variance_and_holds_it_through_a_gap():
    rng = np.random.default_rng(2)
    system = System.of(**random_parts(rng, k=5), discount=[0.9, 0.7], blocks=[2, 3])
    y = with_gaps(rng)
    filtered = kalman_filter(system, y)
    shares = linalg.block_diag(np.full((2, 2), 1 / 0.9 - 1), np.full((3, 3), 1 / 0.7 - 1))
    added = shares * squared(system.G @ filtered.L[:-1])
    added[1], added[5:8] = added[0], added[4]
    assert_allclose(filtered.W, system.W + added, atol=1e-12)
    fixed = system._replace(W=filtered.W, discount=np.zeros(0), blocks=np.zeros((0, 5)))
    assert_allclose(filtered.log_density.sum(), dense_posterior(fixed, y)[0])


@pytest.mark.parametrize("C0", [1e7, 1e12, 1e16])
@pytest.mark.parametrize("discount", [1.0, 0.875])
def test_large_values_under_a_diffuse_prior_match_exact_arithmetic(C0, discount):
    rng = np.random.default_rng(3)
    F = np.c_[np.ones(25), rng.normal(1e3, 10, 25)].round()
    y = (1e6 + 3 * F[:, 1] + rng.normal(size=25)).round(2)
    system = System.of(F=F, V=1, m0=[0, 0], C0=C0 * np.eye(2), discount=discount)
    filtered = kalman_filter(system, y[:, None])

    exact = np.vectorize(Fraction, otypes=[object])
    m, C = exact(system.m0), exact(system.C0)
    for row, value in zip(exact(F), exact(y), strict=True):
        R = C / Fraction(discount)
        Q = row @ R @ row + 1
        m, C = m + R @ row * (value - row @ m) / Q, R - np.outer(R @ row, R @ row) / Q
    assert_allclose(filtered.m[-1], m.astype(float), rtol=1e-8)
    assert_allclose(squared(filtered.L[-1]), C.astype(float), rtol=1e-8)


def test_a_missing_observation_may_lack_its_regressors():
    rng = np.random.default_rng(4)
    system, y = System.of(**random_parts(rng)), with_gaps(rng)
    holed = system._replace(F=np.where(np.isnan(y)[..., None], np.nan, system.F))
    assert_allclose(kalman_filter(holed, y).m, kalman_filter(system, y).m, equal_nan=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": np.zeros((5, 3))}, "one for each step"),
        ({"V": np.ones(3)}, "each column of y"),
        ({"W": np.eye(2)}, "as many states"),
        ({"discount": [0.9, 0.8]}, "block of its own"),
        ({"discount": 0.9, "blocks": [1, 2]}, "block of its own"),
    ],
)
def test_parts_that_do_not_fit_are_refused(change, message):
    rng = np.random.default_rng(5)
    with pytest.raises(ValueError, match=message):
        kalman_filter(System.of(**random_parts(rng) | change), with_gaps(rng))


def test_a_misspelt_part_is_refused():
    with pytest.raises(TypeError, match="no part named w"):
        System.of(F=[1], V=1, w=[[1]], m0=[0], C0=[[1]])
