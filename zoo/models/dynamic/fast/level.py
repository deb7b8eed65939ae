"""The Kalman filter of a single random walk seen through noise, in plain numbers.

`forward.kalman_filter` gives the same results. The samplers run this one, which is far quicker.
"""

import math

import numpy as np

from zoo.models.dynamic.inputs import Problem
from zoo.numerics.logarithms import add_log
from zoo.numerics.roots import kernel, step
from zoo.series.record import Floats

_LOG_2PI = math.log(2 * math.pi)


@kernel
def steps_of(problem: Problem) -> Floats:
    """Return three rows: the record, with NaN in its gaps, and the mean and variance of any intervention."""
    steps = np.empty((3, len(problem.y)))
    for t in range(len(problem.y)):
        steps[0, t], steps[1, t], steps[2, t] = problem.y[t, 0], problem.shift[t, 0], problem.H[t, 0, 0]
    return steps


@step
def filter_level(steps: Floats, V: float, W: float, m: float, C: float, moments: Floats) -> float:
    """Return the log-likelihood. Fill the rows of `moments` with the level's m and C, from time 0 on."""
    total, product = 0.0, 1.0
    moments[0, 0], moments[1, 0] = m, C
    for t in range(steps.shape[1]):
        m, C = m + steps[1, t], C + (W + steps[2, t])
        if not math.isnan(steps[0, t]):
            e, Q = steps[0, t] - m, C + V
            A = C / Q
            total, product = add_log(total + _LOG_2PI + e * e / Q, product, Q)
            m, C = m + A * e, A * V
        moments[0, t + 1], moments[1, t + 1] = m, C
    return -(total + math.log(product)) / 2


@kernel
def draw_level(steps: Floats, W: float, moments: Floats, rng: np.random.Generator) -> Floats:
    """Sample the level backwards to time 0, from the `moments` that `filter_level` has left."""
    m, C, level = moments[0], moments[1], np.empty(moments.shape[1])
    level[-1] = m[-1] + math.sqrt(C[-1]) * rng.standard_normal()
    for t in range(steps.shape[1] - 1, -1, -1):
        shock = W + steps[2, t]
        B = C[t] / (C[t] + shock) if C[t] else 0.0
        level[t] = (
            m[t] + B * (level[t + 1] - steps[1, t] - m[t]) + math.sqrt(B * shock) * rng.standard_normal()
        )
    return level


@kernel
def level_density(unknowns: Floats, steps: Floats) -> tuple[float, Floats]:
    """Return the log-likelihood, and its derivatives for the `unknowns`: V, W, and m and C at time 0.

    Going backwards, r is the derivative for the level's mean, and (r² − N)/2 is that for its variance.
    """
    V, W, moments = unknowns[0], unknowns[1], np.empty((2, steps.shape[1] + 1))
    total = filter_level(steps, V, W, unknowns[2], unknowns[3], moments)
    r = N = d_V = d_W = 0.0
    for t in range(steps.shape[1] - 1, -1, -1):
        if not math.isnan(steps[0, t]):
            R = moments[1, t] + W + steps[2, t]
            precision = 1 / (R + V)
            A, e = R * precision, steps[0, t] - moments[0, t] - steps[1, t]
            u = e * precision - A * r
            d_V += u * u - precision - A * A * N
            r, N = r + u, precision + (V * precision) ** 2 * N
        d_W += r * r - N
    slopes = np.empty(4)
    slopes[0], slopes[1], slopes[2], slopes[3] = d_V / 2, d_W / 2, r, (r * r - N) / 2
    return total, slopes
