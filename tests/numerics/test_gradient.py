import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.numerics.systems import random_parts, with_gaps
from zoo.numerics.forward import kalman_filter
from zoo.numerics.gradient import gradient
from zoo.numerics.system import System


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize("discounting", [{}, {"discount": 0.8}, {"discount": [0.9, 0.7], "blocks": [1, 2]}])
def test_every_derivative_matches_finite_differences(constant, discounting):
    rng = np.random.default_rng(1)
    system = System.of(**random_parts(rng, T=1 if constant else 12), **discounting)
    y, W_weights = with_gaps(rng), rng.normal(size=(12, 3, 3))

    def objective(y, *parts):
        filtered = kalman_filter(System(*parts), y)
        return 1.5 * filtered.log_density.sum() + (W_weights * filtered.W).sum()

    d_y, d_system = gradient(system, kalman_filter(system, y), 1.5, W_weights)
    inputs = {"y": y, **system._asdict()}
    for name, derivative in zip(list(inputs)[:-1], (d_y, *d_system), strict=False):
        for index in np.ndindex(derivative.shape):
            step = np.zeros(derivative.shape)
            step[index] = 1e-6
            if name in ("W", "C0"):
                step = (step + step.swapaxes(-1, -2)) / 2
            up, down = (objective(*(inputs | {name: inputs[name] + s}).values()) for s in (step, -step))
            assert_allclose(derivative[index], (up - down) / 2e-6, rtol=1e-6, atol=1e-6, err_msg=name)
