import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from zoo.models.runoff.fast.precision import solve
from zoo.numerics.backward import smooth
from zoo.numerics.forward import kalman_filter
from zoo.numerics.system import System

T, K = 9, 3


def problem(seed, V):
    rng = np.random.default_rng(seed)
    parts = {"F": (T, K), "G": (T, K, K), "c": (T, K), "m0": (K,)}
    parts = {name: rng.uniform(-1, 1, shape) for name, shape in parts.items()}
    system = System.of(**parts, V=V, W=np.diag([0, 0.5, 1]), C0=np.eye(K) + 0.3)
    return system, np.where(np.arange(T) % 4 == 1, np.nan, rng.normal(size=T))


@given(seed=st.integers(0, 1000))
def test_solve_smooths_one_record_with_the_gains_of_another(seed):
    system, y = problem(seed, 0.4)
    other = kalman_filter(system, 0 * y[:, None])
    u, _, states = solve(system, other.A, other.Q, y)
    means = smooth(kalman_filter(system, y[:, None].copy()))[0]
    np.testing.assert_allclose(states, means, atol=1e-10)
    np.testing.assert_allclose(
        0.4 * u, np.nan_to_num(y - (system.F[:, 0] * means[1:]).sum(axis=1)), atol=1e-10
    )
