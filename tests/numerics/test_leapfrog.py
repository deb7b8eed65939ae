"""The leapfrog, against SciPy's solution of Hamilton's equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from zoo.numerics.leapfrog import fresh_momentum, kinetic, leapfrog

AXES, START, PUSH, CENTRE = np.split(np.random.default_rng(1).normal(0, 0.7, (6, 3)), [3, 4, 5])
START, PUSH, CENTRE = START[0], PUSH[0], CENTRE[0]
KINDS = pytest.mark.parametrize(
    ("axes", "orbits"), [(None, False), (AXES, False), (AXES, True)], ids=["identity", "axes", "orbits"]
)


def gradient_at(point):
    return 2 - np.exp(point)


def followed(point, momentum, axes, orbits, leaps, gradient_at=gradient_at):
    """Return the point and the momentum after one unit of time."""
    point, momentum = point.copy(), momentum.copy()
    u = np.linalg.solve(axes.T, point - CENTRE) if orbits else None
    for leap in range(leaps + 1):
        leapfrog(point, momentum, gradient_at(point), axes, 1 / leaps, leap, leaps, u)
    return np.r_[point, momentum]


@KINDS
def test_the_error_falls_as_the_square_of_the_step(axes, orbits):
    rows = np.eye(3) if axes is None else axes
    exact = solve_ivp(
        lambda _, z: np.r_[z[3:] @ rows, rows @ gradient_at(z[:3])],
        (0, 1),
        np.r_[START, PUSH],
        rtol=1e-11,
        atol=1e-11,
    ).y[:, -1]
    coarse, fine = (abs(followed(START, PUSH, axes, orbits, leaps) - exact).max() for leaps in (50, 100))
    assert coarse / fine == pytest.approx(4, rel=0.01)


@KINDS
def test_a_reversed_momentum_retraces_the_path(axes, orbits):
    end = followed(START, PUSH, axes, orbits, 3)
    np.testing.assert_allclose(followed(end[:3], -end[3:], axes, orbits, 3), np.r_[START, -PUSH])


def test_one_long_step_follows_the_normal_exactly():
    precision = np.linalg.inv(AXES.T @ AXES)
    end = followed(START, PUSH, AXES, True, 1, lambda point: precision @ (CENTRE - point))
    np.testing.assert_allclose(end[:3], CENTRE + np.cos(1) * (START - CENTRE) + np.sin(1) * PUSH @ AXES)


def test_a_fresh_momentum_is_numpys_standard_normal():
    momentum, expected = np.empty(4), np.random.default_rng(1).standard_normal(4)
    energy = fresh_momentum(momentum, np.random.default_rng(1))
    np.testing.assert_allclose(momentum, expected)
    assert energy == kinetic(momentum) == pytest.approx(expected @ expected / 2)
