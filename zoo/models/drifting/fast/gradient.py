"""The drifting density that NUTS sees, and its gradient. ``d_x`` is the derivative with respect to ``x``.

It shares no code with `drifting`, so that the hand-written kernel checks it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from zoo.models.drifting.inputs import Design
from zoo.models.drifting.model import CEILING, SOFTENING
from zoo.numerics.logarithms import add_log
from zoo.numerics.roots import kernel
from zoo.series.record import Floats


@kernel
def density(rows: Floats, rates: Floats, at: NDArray[np.int64]) -> tuple[float, Floats, Floats]:
    """Return the log-likelihood, and its derivatives for `rows` and `rates`.

    The three `rows` hold each value's error before the level, the level's loading g, and σ². `rates` holds
    the level's persistence ρ and shock variance W, the adaptation w and the memory λ. `at` holds the rising
    steps of the values, and the level and the noise run on through the others.
    """
    rho, W, w, memory = rates[0], rates[1], rates[2], rates[3]
    T, total, product, i = at[-1] + 1, 0.0, 1.0, 0
    states, a, P, v = np.empty((T, 3)), 0.0, W / (1 - rho**2), 1.0
    for t in range(T):
        states[t, 0], states[t, 1], states[t, 2] = a, P, v
        r, g, V, evidence = rows[0, i], rows[1, i], rows[2, i], v
        if t == at[i]:
            i += 1
            e, Q = r - g * a, g * g * P + V * v
            q = 1 / Q
            u = e * e * q
            total, product = add_log(total + u, product, 2 * math.pi * Q)
            a, P = a + P * g * e * q / math.sqrt(1 + u * (1 / SOFTENING)), P * V * v * q
            evidence = CEILING * u * v / (SOFTENING + u * v)
        a, P, v = rho * a, rho**2 * P + W, memory * v + (1 - memory) * (1 - w + w * evidence)

    d_rows, d_rates, d_a, d_P, d_v = np.zeros(rows.shape), np.zeros(4), 0.0, 0.0, 0.0
    i -= 1
    for t in range(T - 1, -1, -1):
        a, P, v, r, g, V = states[t, 0], states[t, 1], states[t, 2], rows[0, i], rows[1, i], rows[2, i]
        e, q, seen = r - g * a, 1 / (g * g * P + V * v), t == at[i]
        u = e * e * q
        soft, share = 1 / math.sqrt(1 + u * (1 / SOFTENING)), 1 / (SOFTENING + u * v)
        jump, left = (P * g * e * q * soft, P * V * v * q) if seen else (0.0, P)
        evidence = CEILING * u * v * share if seen else v

        d_rates[0] += d_a * (a + jump) + d_P * 2 * rho * left
        d_rates[1] += d_P
        d_rates[2] += d_v * (1 - memory) * (evidence - 1)
        d_rates[3] += d_v * (v - 1 + w - w * evidence)
        d_a, d_P, d_evidence, d_v = rho * d_a, rho**2 * d_P, d_v * (1 - memory) * w, memory * d_v
        if not seen:
            d_v += d_evidence
            continue
        d_uv = d_evidence * CEILING * SOFTENING * share**2
        d_u = d_uv * v - 0.5 - d_a * jump * soft**2 * (0.5 / SOFTENING)
        d_Q = -q * (0.5 + d_u * u + d_a * jump + d_P * left)
        d_e = 2 * d_u * e * q + d_a * P * g * q * soft
        d_noise = d_Q + d_P * P * q
        d_rows[0, i], d_rows[2, i] = d_e, d_noise * v
        d_rows[1, i] = d_a * P * e * q * soft + 2 * d_Q * g * P - d_e * a
        d_P = d_P * V * v * q + d_Q * g * g + d_a * g * e * q * soft
        d_a, d_v = d_a - d_e * g, d_v + d_uv * u + d_noise * V
        i = max(i - 1, 0)
    d_rates[0] += d_P * 2 * rho * W / (1 - rho**2) ** 2
    d_rates[1] += d_P / (1 - rho**2)
    return -(total + math.log(product)) / 2, d_rows, d_rates


@kernel
def regression_density(
    b: Floats, rates: Floats, design: Design, at: NDArray[np.int64]
) -> tuple[float, Floats, Floats]:
    """Return `density`, and its derivatives for `rates` and for `b`: each season's intercept, φ and σ."""
    z, lagged, loading, season, _ = design
    order, rows, d_b = lagged.shape[1], np.empty((3, len(at))), np.zeros(b.shape)
    for i, t in enumerate(at):
        s = season[t]
        r, g = z[t] - b[s, 0], loading[t, 0]
        for lag in range(order):
            r -= b[s, 1 + lag] * lagged[t, lag]
            g -= b[s, 1 + lag] * loading[t, 1 + lag]
        rows[0, i], rows[1, i], rows[2, i] = r, g, b[s, 1 + order] ** 2
    total, d_rows, d_rates = density(rows, rates, at)
    for i, t in enumerate(at):
        s, d_r, d_g = season[t], d_rows[0, i], d_rows[1, i]
        d_b[s, 0] -= d_r
        for lag in range(order):
            d_b[s, 1 + lag] -= d_r * lagged[t, lag] + d_g * loading[t, 1 + lag]
        d_b[s, 1 + order] += 2 * b[s, 1 + order] * d_rows[2, i]
    return total, d_b, d_rates
