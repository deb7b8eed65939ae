import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from tests.test_contract import interpreted
from zoo.distributions import Rescaled, Transfer

DRIVE, START, SIGMA = np.array([2.0, 0.0, -1.0, 0.5]), 3.0, 0.4
each_rho = pytest.mark.parametrize("rho", [0.6, np.array([0.9, 0.1, 1.2, -0.5])])


@pytest.fixture(autouse=True)
def _interpreted():
    with interpreted():
        yield


def dense(rho):
    rho = np.broadcast_to(rho, 4)
    spread = np.linalg.inv(np.eye(4) - np.diag(rho[1:], -1))
    mean = spread @ (DRIVE + rho[0] * START * np.eye(4)[0])
    return stats.multivariate_normal(mean, SIGMA**2 * spread @ spread.T)


@each_rho
def test_the_density_and_its_gradient_are_the_dense_normals(rho):
    normal, values, value = dense(rho), np.random.default_rng(0).normal(size=(2, 4)), pt.matrix()
    density = pm.logp(Transfer.dist(rho, DRIVE, SIGMA, START), value)
    np.testing.assert_allclose(density.eval({value: values}), normal.logpdf(values))
    slope = pt.grad(density.sum(), value).eval({value: values})
    np.testing.assert_allclose(slope, (normal.mean - values) @ np.linalg.inv(normal.cov))


@each_rho
def test_the_draws_and_the_support_point_follow_it(rho):
    normal = dense(rho)
    with pm.Model(coords={"path": range(4000), "time": range(4)}) as model:
        E = Transfer("E", rho, DRIVE, SIGMA, START, dims=("path", "time"))
    white = np.linalg.solve(np.linalg.cholesky(normal.cov), (pm.draw(E, random_seed=1) - normal.mean).T)
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-3
    np.testing.assert_allclose(np.cov(white), np.eye(4), atol=0.1)
    np.testing.assert_allclose(model.initial_point()["E"][0], normal.mean)


def test_a_drive_without_steps_is_refused():
    with pytest.raises(ValueError, match="each step"):
        Transfer.dist(0.5, 1.0, 1.0)


def test_a_rescaled_variable_keeps_its_distribution():
    with pm.Model() as model:
        pm.Normal("x", 0, 0.01, shape=2, transform=Rescaled(100))
    assert model.compile_logp()({"x_rescaled__": [0.5, -1]}) == pytest.approx(
        stats.norm.logpdf([0.5, -1]).sum()
    )
