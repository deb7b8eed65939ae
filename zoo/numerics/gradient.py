"""The filter's reverse pass. ``d_x`` is the derivative of the result with respect to ``x``."""

import math

import numpy as np

from zoo.numerics.forward import Filtered, discounts_afresh
from zoo.numerics.roots import at, kernel, multiply, square, step
from zoo.numerics.system import System
from zoo.series.record import Floats


@kernel
def gradient(system: System, filtered: Filtered, weight: float, W_weights: Floats) -> tuple[Floats, System]:
    """Differentiate `weight` × the log-likelihood + Σ `W_weights` × `filtered.W`.

    `W_weights` is shaped (T, k, k), or is empty if the second term is not wanted.

    Returns
    -------
    tuple
        The derivative for y, and a `System` of those for each part. Those of `W` and `C0` are symmetric.
    """
    F, V, G, c, W, m0, _, discount, blocks = system
    e, Q, A, m, L = filtered.e, filtered.Q, filtered.A, filtered.m, filtered.L
    (T, p), k = e.shape, len(m0)
    d_y, d_F, d_V = np.zeros((T, p)), np.zeros(F.shape), np.zeros(V.shape)
    d_G, d_c, d_W = np.zeros(G.shape), np.zeros(c.shape), np.zeros(W.shape)
    d_m, d_C, d_discount, d_held = np.zeros(k), np.zeros((k, k)), np.zeros(len(discount)), np.zeros((k, k))
    a, d_a, d_K = np.empty(k), np.empty(k), np.empty(k)
    C, GC, turned, product = np.empty((k, k)), np.empty((k, k)), np.empty((k, k)), np.empty((k, k))

    square(L[T], C)
    for t in range(T - 1, -1, -1):
        s, g = at(F, t), at(G, t)
        for i in range(k):
            a[i] = m[t + 1, i]
        # With K = R F and Q = F′K + V, an observation gave m = a + K e / Q and C = R − K K′ / Q.
        for o in range(p - 1, -1, -1):
            if not math.isnan(e[t, o]):
                u = e[t, o] / Q[t, o]
                d_e, d_Q = -weight * u, weight * (u**2 - 1 / Q[t, o]) / 2
                for i in range(k):
                    pull = 0.0
                    for j in range(k):
                        pull += d_C[i, j] * A[t, o, j]
                        C[i, j] += A[t, o, i] * A[t, o, j] * Q[t, o]
                    a[i] -= A[t, o, i] * e[t, o]
                    d_K[i] = d_m[i] * u - 2 * pull
                    d_e += d_m[i] * A[t, o, i]
                    d_Q += (pull - d_m[i] * u) * A[t, o, i]
                d_y[t, o] = d_e
                d_V[at(V, t), o] += d_Q
                for i in range(k):
                    total = 2 * d_Q * A[t, o, i] * Q[t, o] - d_e * a[i]
                    for j in range(k):
                        total += C[i, j] * d_K[j]
                        d_C[i, j] += (d_K[i] * F[s, o, j] + d_K[j] * F[s, o, i]) / 2
                        d_C[i, j] += d_Q * F[s, o, i] * F[s, o, j]
                    d_F[s, o, i] += total
                    d_m[i] -= d_e * F[s, o, i]

        # With P = G C G′, the evolution gave a = G m + c and R = P + W, and W may hold a share of P.
        square(L[t], C)
        multiply(G[g], C, GC)
        for i in range(k):
            for j in range(k):
                total = d_C[i, j]
                if len(W_weights):
                    total += (W_weights[t, i, j] + W_weights[t, j, i]) / 2
                d_W[at(W, t), i, j] += total
                d_held[i, j] += total
        if len(discount) and discounts_afresh(e, t):
            for i in range(k):
                for j in range(k):
                    P = 0.0
                    for n in range(k):
                        P += GC[i, n] * G[g, j, n]
                    for b in range(len(discount)):
                        d_share = d_held[i, j] * blocks[b, i] * blocks[b, j]
                        d_discount[b] -= d_share * P / discount[b] ** 2
                        d_C[i, j] += d_share * (1 / discount[b] - 1)
                    d_held[i, j] = 0.0
        multiply(d_C, GC, product)
        for i in range(k):
            d_a[i] = d_m[i]
            d_c[at(c, t), i] += d_a[i]
            for j in range(k):
                d_G[g, i, j] += 2 * product[i, j] + d_a[i] * m[t, j]
        for i in range(k):
            d_m[i] = 0.0
            for n in range(k):
                d_m[i] += G[g, n, i] * d_a[n]
        _transpose(G[g], turned)
        for _half in range(2):  # G′ d_C G, in two halves that can each skip the zeros of G.
            multiply(turned, d_C, product)
            _transpose(product, d_C)
        for i in range(k):  # Rounding leaves a skew part, which no observation would ever damp.
            for j in range(i):
                d_C[j, i] = d_C[i, j]
    return d_y, System(d_F, d_V, d_G, d_c, d_W, d_m, d_C, d_discount, np.zeros(blocks.shape))


@step
def _transpose(matrix: Floats, result: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            result[j, i] = matrix[i, j]
