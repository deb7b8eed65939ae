import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.numerics.systems import dense_posterior, random_parts, with_gaps
from zoo.numerics.backward import draw_states, smooth, states_from
from zoo.numerics.forward import kalman_filter
from zoo.numerics.system import System


def assert_exact_law(system, y):
    filtered = kalman_filter(system, y)
    _, mean, covariance = dense_posterior(system, y)
    T, k = mean.shape
    centre = states_from(filtered, np.zeros((T, k)))
    root = np.array([(states_from(filtered, unit.reshape(T, k)) - centre).ravel() for unit in np.eye(T * k)])
    assert_allclose(centre, mean, atol=1e-8)
    assert_allclose(root.T @ root, covariance, atol=1e-8)
    assert_allclose(smooth(filtered)[1], np.einsum("titj->tij", covariance.reshape(T, k, T, k)), atol=1e-8)


@pytest.mark.parametrize("rank", [0, 1, 3])
def test_paths_have_the_joint_posterior_law(rank):
    rng = np.random.default_rng(1)
    assert_exact_law(System.of(**random_parts(rng, rank=rank)), with_gaps(rng))


@pytest.mark.parametrize("rho", [0.0, 0.05, 0.6])
def test_a_deterministic_state_that_decays_is_recovered(rho):
    rng = np.random.default_rng(2)
    G = np.array([[[1, 0], [rain, rho]] for rain in rng.gamma(1, size=150)])
    assert_exact_law(System.of(F=[0, 1], V=0.1, G=G, m0=[0, 0], C0=np.eye(2)), rng.normal(size=(150, 1)))


def test_a_static_regression_under_a_diffuse_prior_smooths_to_least_squares():
    rng = np.random.default_rng(3)
    F = np.c_[np.ones(40), rng.normal(size=40)]
    y = F @ [1e6, 50] + rng.normal(size=40)
    system = System.of(F=F, V=1, m0=[0, 0], C0=1e18 * np.eye(2))
    mean, covariance = smooth(kalman_filter(system, y[:, None]))
    assert_allclose(mean, np.tile(np.linalg.lstsq(F, y)[0], (41, 1)), rtol=0, atol=1e-6)
    assert_allclose(covariance, np.tile(np.linalg.inv(F.T @ F), (41, 1, 1)), rtol=0, atol=1e-7)


def test_random_paths_are_calibrated():
    rng = np.random.default_rng(4)
    system, y = System.of(**random_parts(rng)), with_gaps(rng)
    filtered, (_, mean, covariance) = kalman_filter(system, y), dense_posterior(system, y)
    errors = np.array([(draw_states(filtered, rng) - mean).ravel() for _ in range(3000)])
    distances = np.einsum("ni,ij,nj->n", errors, np.linalg.inv(covariance), errors)
    assert stats.kstest(distances, stats.chi2(mean.size).cdf).pvalue > 0.01
