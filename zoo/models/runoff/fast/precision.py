"""The inverse of Σ, the covariance of a whole record with one observation a step, from the filter's gains."""

import math

import numpy as np

from zoo.numerics.roots import at, kernel
from zoo.numerics.system import System
from zoo.series.record import Floats


@kernel
def solve(system: System, A: Floats, Q: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
    """Smooth the means alone. The gains `A` and `Q` may come from any record with the gaps of `y`.

    Returns
    -------
    u
        (T,): Σ⁻¹ (y − E y), and zero in the gaps. V u is the smoothed error of each observation.
    r
        (T + 1, k): row 0 times C0, and each later row times W, is the smoothed shock of that state.
    states
        (T + 1, k): the smoothed means.
    """
    F, _, G, c, W, m0, C0, discount, _ = system
    if F.shape[1] != 1 or len(discount):
        raise ValueError("solve takes one observation a step and no discount.")
    T, k = len(y), len(m0)
    u, r, states = np.zeros(T), np.zeros((T + 1, k)), np.empty((T + 1, k))
    for i in range(k):
        states[0, i] = m0[i]
    for t in range(T):
        error, g, s = y[t], at(G, t), at(F, t)
        for i in range(k):
            mean = c[at(c, t), i]
            for j in range(k):
                mean += G[g, i, j] * states[t, j]
            states[t + 1, i] = mean
            error -= F[s, 0, i] * mean
        if not math.isnan(y[t]):
            u[t] = error / Q[t, 0]
            for i in range(k):
                states[t + 1, i] += A[t, 0, i] * error

    for t in range(T - 1, -1, -1):
        g, s = at(G, t), at(F, t)
        for i in range(k):
            u[t] -= A[t, 0, i] * r[t + 1, i]
        for i in range(k):
            if not math.isnan(y[t]):
                r[t + 1, i] += F[s, 0, i] * u[t]
            for j in range(k):
                r[t, j] += G[g, i, j] * r[t + 1, i]

    for i in range(k):
        for j in range(k):
            states[0, i] += C0[i, j] * r[0, j]
    for t in range(T):
        g, w = at(G, t), at(W, t)
        for i in range(k):
            mean = c[at(c, t), i]
            for j in range(k):
                mean += G[g, i, j] * states[t, j] + W[w, i, j] * r[t + 1, j]
            states[t + 1, i] = mean
    return u, r, states
