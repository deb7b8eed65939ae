"""The derivatives of the filter's log-likelihood. ``d_x`` is the derivative with respect to ``x``.

The shared `zoo.numerics.gradient` finds them for all of G and W, at a cost that is cubic in the size of the
state. Here only G's last row and W's diagonal can vary, and the cost is quadratic.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.numerics.forward import Filtered
from zoo.numerics.roots import kernel, step
from zoo.numerics.system import System
from zoo.series.record import Floats


class Score(NamedTuple):
    """Derivatives for the record (T,), F and G's last row (T, k), V (1,), and W's diagonal and m0 (k,)."""

    y: Floats
    F: Floats
    G: Floats
    V: Floats
    W: Floats
    m0: Floats


@kernel
def score(system: System, filtered: Filtered) -> Score:
    """Run backwards with r and N, where r is the derivative for a state's mean and (rr′ − N)/2 for its C."""
    (T, _, k), m, L = system.F.shape, filtered.m, filtered.L
    d = Score(np.zeros(T), np.zeros((T, k)), np.zeros((T, k)), np.zeros(1), np.zeros(k), np.zeros(k))
    r, N, pull, work, last = d.m0, np.zeros((k, k)), np.empty(k), np.empty(k), k - 1
    for t in range(T - 1, -1, -1):
        F, A, carried = system.F[t, 0], filtered.A[t, 0], system.G[t, last]
        if not math.isnan(filtered.e[t, 0]):
            u, D = filtered.e[t, 0] / filtered.Q[t, 0], 1 / filtered.Q[t, 0]
            for i in range(k):
                total = 0.0
                for j in range(k):
                    total += N[i, j] * A[j]
                pull[i], u, D = total, u - A[i] * r[i], D + A[i] * total
            d.y[t] = -u
            d.V[0] += (u**2 - D) / 2
            for i in range(k):
                d.F[t, i], work[i] = u * m[t + 1, i] - A[i], u * r[i] + pull[i]
                r[i], pull[i] = r[i] + F[i] * u, D * F[i] / 2 - pull[i]
            _add_product(L[t + 1], work, d.F[t])
            _add_symmetric(F, pull, N)

        # G is the identity plus `work` in its last row.
        r_last, N_last = r[last], N[last, last]
        for i in range(k):
            d.W[i] += (r[i] ** 2 - N[i, i]) / 2
            work[i] = carried[i] - (i == last)
            r[i], pull[i] = r[i] + work[i] * r_last, N[last, i] + work[i] * N_last / 2
        _add_symmetric(work, pull, N)
        for i in range(k):
            d.G[t, i], work[i] = r_last * m[t, i], r[i] * r_last - pull[i] - work[i] * N_last / 2
        _add_product(L[t], work, d.G[t])
    return d


@step
def _add_product(root: Floats, vector: Floats, total: Floats) -> None:
    """Add L L′ `vector` to `total`, where L is the lower-triangular `root`."""
    for j in range(len(vector)):
        along = 0.0
        for i in range(j, len(vector)):
            along += root[i, j] * vector[i]
        for i in range(j, len(vector)):
            total[i] += root[i, j] * along


@step
def _add_symmetric(a: Floats, b: Floats, matrix: Floats) -> None:
    """Add a b′ + b a′ to `matrix`."""
    for i in range(len(a)):
        for j in range(len(a)):
            matrix[i, j] += a[i] * b[j] + b[i] * a[j]
