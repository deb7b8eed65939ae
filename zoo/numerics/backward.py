"""The smoother and the backward sampler.

Write each state as θ_t = m_t + L_t z_t. Undoing the filter's rotations and reflections gives z_{t−1} from z_t
and fresh standard normal noise. That needs no inverse, so static or deterministic states are no special case.
"""

import math

import numpy as np

from zoo.numerics.forward import Filtered
from zoo.numerics.roots import absorb, fill, kernel, step
from zoo.series.record import Floats


@kernel
def draw_states(filtered: Filtered, rng: np.random.Generator) -> Floats:
    """Draw θ_0 to θ_T jointly, given all the observations. With none, that simulates the system."""
    noise = np.empty(filtered.m.shape)
    for t in range(noise.shape[0]):
        for i in range(noise.shape[1]):
            noise[t, i] = rng.standard_normal()
    return states_from(filtered, noise)


@kernel
def states_from(filtered: Filtered, noise: Floats) -> Floats:
    """Map standard normal `noise`, shaped (T + 1, k), to a posterior path. Zeros give the smoothed mean."""
    m, L = filtered.m, filtered.L
    if noise.shape != m.shape:
        raise ValueError("noise must have the shape of the filtered means.")
    T, k = len(m) - 1, m.shape[1]
    path, z = m.copy(), noise.copy()
    for t in range(T, -1, -1):
        for i in range(k):
            for j in range(i + 1):
                path[t, i] += L[t, i, j] * z[t, j]
        if t:
            _step_back(filtered, t - 1, 1.0, z, t, t - 1)
    return path


@kernel
def smooth(filtered: Filtered) -> tuple[Floats, Floats]:
    """Return the means (T + 1, k) and covariances (T + 1, k, k) of θ_0 to θ_T, given all the observations."""
    m, L = filtered.m, filtered.L
    T, k = len(m) - 1, m.shape[1]
    covariance = np.zeros((T + 1, k, k))
    root, carried, fresh = np.zeros((k, k)), np.empty((k, k)), np.empty((k, k))
    z, unused = np.empty((2, k)), np.empty((k, k + 2))
    for i in range(k):
        root[i, i] = 1.0
    for t in range(T, -1, -1):
        for j in range(k):
            for i in range(k):
                z[0, i] = 0.0
                for n in range(i + 1):
                    z[0, i] += L[t, i, n] * root[n, j]
                for n in range(i + 1):
                    covariance[t, i, n] += z[0, i] * z[0, n]
                    covariance[t, n, i] = covariance[t, i, n]
        if t:
            # The step is linear, so the columns of z_t's root and of the noise's each pass through it alone.
            for j in range(2 * k):
                for i in range(k):
                    z[1, i], z[0, i] = (root[i, j], 0.0) if j < k else (0.0, 1.0 * (i == j - k))
                _step_back(filtered, t - 1, 0.0, z, 1, 0)
                for i in range(k):
                    (carried if j < k else fresh)[i, j % k] = z[0, i]
            fill(root, 0.0)
            absorb(root, carried, unused)
            absorb(root, fresh, unused)
    return states_from(filtered, np.zeros(m.shape)), covariance


@step
def _step_back(filtered: Filtered, t: int, data: float, z: Floats, late: int, early: int) -> None:
    """Undo step `t`: row `late` of `z` is used up, and row `early` turns from noise into the earlier z.

    `data` is 1, or 0 for the linear part of the map alone.
    """
    e, Q, mirrors, turns, k = filtered.e, filtered.Q, filtered.mirrors, filtered.turns, z.shape[1]
    for o in range(e.shape[1] - 1, -1, -1):
        if not math.isnan(e[t, o]):
            shock = data * e[t, o] / math.sqrt(Q[t, o])
            for j in range(k):
                cos, sin = turns[t, o, j, 0], turns[t, o, j, 1]
                z[late, j], shock = sin * shock + cos * z[late, j], cos * shock - sin * z[late, j]
    for i in range(k - 1, -1, -1):
        along = mirrors[t, i, k] * z[late, i]
        for j in range(k):
            along += mirrors[t, i, j] * z[early, j]
        for j in range(k):
            z[early, j] -= mirrors[t, i, k + 1] * along * mirrors[t, i, j]
