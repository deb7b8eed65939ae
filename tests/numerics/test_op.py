import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose
from pytensor.compile import Mode
from scipy.optimize import approx_fprime

from tests.numerics.systems import dense_posterior, with_gaps
from zoo.distributions.kalman import evolution_variance, log_likelihood
from zoo.numerics.forward import kalman_filter
from zoo.numerics.system import System

RNG = np.random.default_rng(1)
F, Y = RNG.normal(size=(12, 2, 3)), with_gaps(RNG)
PYTHON = Mode(linker="py", optimizer=None)


@pytest.mark.parametrize("mode", [PYTHON, pytest.param("NUMBA", marks=pytest.mark.validation)])
def test_discounting_as_if_nothing_were_missing(mode):
    def shared(u):
        return {
            "F": F * u[0],
            "V": u[1] * np.ones(2),
            "G": u[2] * np.eye(3),
            "m0": np.ones(3),
            "C0": np.eye(3),
        }

    def expected(u):
        complete = System.of(**shared(u), discount=u[3:], blocks=[1, 2])
        W = kalman_filter(complete, np.zeros((12, 2))).W
        return dense_posterior(System.of(**shared(u), W=W), Y * u[0])[0]

    u, point = pt.vector("u"), np.array([1.2, 0.7, 0.9, 0.8, 0.6])
    W = evolution_variance(np.zeros((12, 2)), **shared(u), discount=u[3:], blocks=[1, 2])
    density = log_likelihood(np.nan_to_num(Y) * u[0], ~np.isnan(Y), **shared(u), W=W)
    value, slope = pytensor.function([u], [density, pytensor.grad(density, u)], mode=mode)(point)
    assert_allclose(value, expected(point))
    assert_allclose(slope, approx_fprime(point, expected), rtol=1e-4)


def test_one_observation_a_step_needs_no_axis_for_it():
    def parts(V):
        return {"F": F[:, 0], "V": V, "W": np.eye(3), "m0": np.zeros(3), "C0": np.eye(3)}

    def expected(V):
        return dense_posterior(System.of(**parts(V[0])), Y[:, :1])[0]

    V = pt.scalar("V")
    density = log_likelihood(Y[:, 0], **parts(V))
    value, slope = pytensor.function([V], [density, pytensor.grad(density, V)], mode=PYTHON)(2.0)
    assert_allclose(value, expected([2.0]))
    assert_allclose(slope, approx_fprime([2.0], expected)[0], rtol=1e-4)
